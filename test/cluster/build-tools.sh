#!/usr/bin/env bash
# Puts Kubernetes, Helm and actionlint into DIR/bin, unless these versions are there already. With `full`, also what
# only the full suite runs: Traefik, Compose, Helm 3 as `helm3`, and the oldest supported API server as `oldest-apiserver`.
# Usage: build-tools.sh DIR [full]
set -euo pipefail
KUBERNETES=1.34.3 HELM=4.2.0 ACTIONLINT=1.7.12 OLDEST_KUBERNETES=1.31.4 HELM3=3.19.0 TRAEFIK=3.7.1
# Builds without the buildx plugin, and speaks to Debian's Docker 20.10.
COMPOSE=2.29.7
mkdir -p "${1:?usage: build-tools.sh DIR}/bin"
dir=$(realpath "$1")

# Usage: from_conda_forge NAME PACKAGE...
from_conda_forge() {
  command -v micromamba >/dev/null || { echo "micromamba is not on PATH: install it, to fetch $1 from conda-forge" >&2 && exit 1; }
  micromamba create --quiet --yes --prefix "$dir/$1" --override-channels --channel conda-forge "${@:2}"
}

get_kubernetes() { from_conda_forge kubernetes kubernetes-{server,node,client}"=$KUBERNETES"; }
get_helm() { from_conda_forge helm "kubernetes-helm=$HELM"; }
get_actionlint() { from_conda_forge actionlint "actionlint=$ACTIONLINT"; }
get_helm3() { from_conda_forge helm3 "kubernetes-helm=$HELM3" && ln -s helm "$dir/helm3/bin/helm3"; }
get_oldest() { from_conda_forge oldest "kubernetes-server=$OLDEST_KUBERNETES" && ln -s kube-apiserver "$dir/oldest/bin/oldest-apiserver"; }
get_traefik() { from_conda_forge traefik "traefik=$TRAEFIK"; }
get_compose() { from_conda_forge compose "docker-compose=$COMPOSE"; }

# Usage: ensure NAME VERSION PROGRAM...
ensure() {
  local name=$1 version=$2 stamp=$dir/$1.version program
  for program in "${@:3}"; do [ -x "$dir/bin/$program" ] || rm -f "$stamp"; done
  if grep -qsxF "$version" "$stamp"; then return; fi
  echo "Putting $name $version into $dir/bin." >&2
  rm -rf "$stamp" "${dir:?}/$name"
  "get_$name"
  for program in "${@:3}"; do ln -sf "../$name/bin/$program" "$dir/bin/$program"; done
  echo "$version" >"$stamp"
}

# Two runs in one folder would overwrite each other's files.
exec 9<"$dir"
flock 9
ensure kubernetes $KUBERNETES kube-{apiserver,controller-manager,scheduler,proxy} kubelet kubectl
ensure helm $HELM helm
ensure actionlint $ACTIONLINT actionlint
if [[ ${2:-} == full ]]; then
  ensure helm3 $HELM3 helm3
  ensure oldest $OLDEST_KUBERNETES oldest-apiserver
  ensure traefik $TRAEFIK traefik
  ensure compose $COMPOSE docker-compose
fi
