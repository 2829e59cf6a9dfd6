#!/usr/bin/env bash
# Pushes the image and the chart to REGISTRY, and puts the other files of a release in release/ or $SPEEDFLEET_RELEASE_DIR.
# Usage: release.sh [--skip-tests] REGISTRY [FLAG...], such as registry.example.com/you. The flags are for `buildah build`.
# It runs the full suite first, unless --skip-tests says that this commit has passed it elsewhere.
# SPEEDFLEET_RELEASE_BASE names another base image than the Dockerfile's.
set -euo pipefail
fail() { echo "$*" >&2 && exit 2; }
skips_tests=false
if [[ ${1:-} == --skip-tests ]]; then skips_tests=true && shift; fi
[[ ${1:-} =~ ^[a-z0-9][a-z0-9._:/-]*[a-z0-9]$ && $1 != *://* ]] ||
  fail 'Usage: release.sh [--skip-tests] REGISTRY [FLAG...], with a registry such as registry.example.com/you, in lower case'
for tool in buildah helm npm sha256sum; do command -v $tool >/dev/null || fail "a release needs $tool, which is not on PATH"; done

cd "$(dirname "$0")/.."
$skips_tests || npm run test:full ||
  fail "Nothing was released, since the full suite did not pass. To release without it: npm run release -- --skip-tests $1"

registry=$1 out=${SPEEDFLEET_RELEASE_DIR:-release}
version=$(node -p "require('./package.json').version")
repository=$registry/speedfleet list=localhost/speedfleet-release:$$
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"; buildah manifest rm "$list" >/dev/null 2>&1 || true' EXIT
if [[ $registry =~ ^(localhost|127\.0\.0\.1)[:/] ]]; then is_local=true is_remote=false; else is_local=false is_remote=true; fi

# Everything is built before anything is pushed.
base=${SPEEDFLEET_RELEASE_BASE:-$(sed -n 's/^ARG BASE=//p' Dockerfile)}
own_base=$(buildah pull --quiet --policy always --tls-verify=$is_remote "$base")
buildah manifest create "$list" >/dev/null
for architecture in amd64 arm64; do
  buildah build --layers --tls-verify=$is_remote --platform linux/$architecture --manifest "$list" \
    --build-arg "BASE=$base" --build-arg "BUILD_BASE=$own_base" "${@:2}" .
done

mkdir -p "$out"
cp -r charts/speedfleet "$scratch/chart"
sed -i "s|^  repository: ''$|  repository: $repository|" "$scratch/chart/values.yaml"
helm package "$scratch/chart" --version "$version" --app-version "$version" --destination "$scratch" >/dev/null
chart=speedfleet-chart-$version.tgz
mv "$scratch/speedfleet-$version.tgz" "$out/$chart"
{
  printf 'apiVersion: v1\nkind: Namespace\nmetadata:\n  name: speedfleet\n'
  helm template speedfleet "$out/$chart" --namespace speedfleet --kube-version 1.31.0 --no-hooks |
    sed -E 's|(app.kubernetes.io/managed-by"?: ?"?)Helm|\1kubectl|'
} >"$out/install.yaml"
npm pack --silent --pack-destination "$out" >/dev/null
(cd "$out" && sha256sum install.yaml "$chart" "speedfleet-$version.tgz" >SHA256SUMS)

buildah manifest push --all --tls-verify=$is_remote "$list" "docker://$repository:$version"
helm push "$out/$chart" "oci://$registry/charts" --plain-http=$is_local
echo "Install it with: helm install speedfleet oci://$registry/charts/speedfleet --version $version -n speedfleet --create-namespace"
