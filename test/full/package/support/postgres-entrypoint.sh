#!/bin/sh
# What the official postgres image does before it runs its command, as far as compose.yaml relies on that: at the first
# start it makes a cluster, and runs the SQL files on a server that has the command's flags and listens on no TCP port.
set -eu
if [ ! -s "$PGDATA/PG_VERSION" ]; then
  echo "${POSTGRES_PASSWORD:?}" >/tmp/password
  initdb --username postgres --pwfile /tmp/password --encoding UTF8 --no-sync
  echo "listen_addresses = '*'" >>"$PGDATA/postgresql.conf"
  (shift && pg_ctl --wait --options "$* -c listen_addresses=''" start)
  for file in /docker-entrypoint-initdb.d/*.sql; do psql --set ON_ERROR_STOP=1 --no-password --file "$file"; done
  pg_ctl --wait stop
fi
exec "$@"
