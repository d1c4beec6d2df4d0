# Sourced by the scripts beside it: moves to the checkout and makes a scratch folder that is removed on exit.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
checkout=$PWD
scratch=$(mktemp -d)
trap 'chmod -R u+w "$scratch"; rm -rf "$scratch"' EXIT
unset PYTHONDONTWRITEBYTECODE PYTHONPATH
export PIP_DISABLE_PIP_VERSION_CHECK=1

step() { printf '\n== %s\n' "$*"; }

# The outside solvers and the browser that the tests use. Without them, those tests are skipped.
install_debian_packages() {
    local missing=() as_root=()
    command -v glpsol >/dev/null || missing+=(glpk-utils)
    command -v cbc >/dev/null || missing+=(coinor-cbc)
    command -v chromium >/dev/null || missing+=(chromium)
    [ ${#missing[@]} -gt 0 ] && command -v apt-get >/dev/null || return 0
    [ "$(id -u)" -eq 0 ] || as_root=(sudo)
    step "Installing ${missing[*]}"
    "${as_root[@]}" apt-get update -qq
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
}
