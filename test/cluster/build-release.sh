#!/usr/bin/env bash
# Runs the release script against a registry on loopback, and leaves its files and that registry's storage in OUT.
# Usage: build-release.sh DIR PORT OUT
set -euo pipefail
export store=${1:?usage: build-release.sh DIR PORT OUT}/images
registry=localhost:$2 out=$3
# shellcheck source-path=SCRIPTDIR
source "$(dirname "$0")/images.sh"

printf 'version: 0.1\nlog: {level: error}\nstorage: {filesystem: {rootdirectory: "%s"}}\n' "$out/storage" >"$out/registry.yaml"
REGISTRY_HTTP_ADDR=127.0.0.1:$2 docker-registry serve "$out/registry.yaml" >/dev/null 2>"$scratch/log" &
server=$!
trap 'status=$?; kill $server; ((status == 0)) || tail -n 40 "$scratch/log" >&2; rm -rf "$scratch"' EXIT

# There is no Node for arm64 here, so that base holds only a file that tells it from the other.
push_bases() {
  local box list=localhost/bases:$$
  echo arm64 >"$scratch/architecture"
  box=$(buildah from scratch)
  buildah copy "$box" "$scratch/architecture" /
  buildah config --arch arm64 "$box"
  buildah manifest create "$list"
  buildah manifest add "$list" "containers-storage:$base"
  buildah commit --rm --manifest "$list" "$box"
  buildah manifest push --all --rm --tls-verify=false "$list" "docker://$registry/node:test"
}

export -f buildah
(
  push_bases
  export SPEEDFLEET_RELEASE_DIR=$out/files SPEEDFLEET_RELEASE_BASE=$registry/node:test PATH=$1/bin:$PATH
  "$(dirname "$0")/../../scripts/release.sh" --skip-tests "$registry/fleet" --isolation chroot "${mounts[@]}"
) >>"$scratch/log" 2>&1
