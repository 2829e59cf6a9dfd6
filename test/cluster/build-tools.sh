#!/usr/bin/env bash
# Puts Kubernetes, Helm and actionlint into DIR/bin, unless these versions are there already.
# Usage: build-tools.sh DIR
set -euo pipefail
KUBERNETES=1.34.3 HELM=4.2.0 ACTIONLINT=1.7.12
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
