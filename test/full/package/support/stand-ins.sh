#!/usr/bin/env bash
# Gives the Docker of a machine that machine.ts booted the images that compose.yaml would pull, made of Debian's files.
# Usage: stand-ins.sh POSTGRES_IMAGE NPM_REGISTRY
set -euo pipefail
here=$(dirname "$(realpath "$0")")

# Usage: add ROOT PROGRAM... Copies each with its libraries.
add() {
  { printf '%s\n' "${@:2}" && ldd "${@:2}" | grep -oP '\s\K/[^ ]*'; } | sort -u | xargs cp -L --parents -t "$1"
}

make_root() {
  mkdir -p "$1"/{bin,etc,root,tmp,run,var,usr/bin,usr/local/{bin,lib}}
  chmod 1777 "$1/tmp"
  ln -s /run "$1/var/run"
  cp /bin/busybox "$1/bin/"
  chroot "$1" /bin/busybox --install -s /bin
  ln -s /bin/env "$1/usr/bin/env"
  echo root:x:0:0::/root:/bin/sh >"$1/etc/passwd"
}

# The build has no network, so npm finds its packages in the cache that the Dockerfile names.
root=/tmp/node
make_root $root
add $root /usr/local/bin/node
cp -r /mnt/work/npm $root/usr/local/lib/npm
ln -s ../lib/npm/bin/npm-cli.js $root/usr/local/bin/npm
cp -r /mnt/work/npm-cache $root/tmp/npm
echo node:x:1000:1000::/tmp:/bin/sh >>$root/etc/passwd
tar -cC $root . | docker import -c 'ENV PATH=/usr/local/bin:/usr/bin:/bin' \
  -c "ENV npm_config_offline=true npm_config_registry=$2" - docker.io/library/node:24-slim

# With the official image's user, folders, modes and stop signal.
root=/tmp/postgres
bin=$(printf '%s\n' /usr/lib/postgresql/*/bin | sort -V | tail -1)
make_root $root
add $root "$bin"/{postgres,initdb,pg_ctl,pg_dump,pg_isready,psql} "$bin"/../lib/{plpgsql,dict_snowball}.so
cp -r --parents /usr/share/{postgresql,zoneinfo} $root
echo postgres:x:999:999::/var/lib/postgresql:/bin/sh >>$root/etc/passwd
install -d -o 999 -g 999 -m 1777 $root/var/lib/postgresql
install -d -o 999 -g 999 -m 3777 $root/run/postgresql
mkdir $root/docker-entrypoint-initdb.d
cp "$here/postgres-entrypoint.sh" $root/usr/local/bin/
tar -cC $root . | docker import -c "ENV PATH=$bin:/usr/local/bin:/usr/bin:/bin PGDATA=/var/lib/postgresql/18/docker" \
  -c 'ENTRYPOINT ["postgres-entrypoint.sh"]' - postgres-files
printf '%s\n' 'FROM postgres-files' 'STOPSIGNAL SIGINT' | DOCKER_BUILDKIT=0 docker build --quiet --tag "$1" -
rm -rf /tmp/node /tmp/postgres
