#!/usr/bin/env bash
# Installs or updates the gateway and its vehicle without a network. See docs/deployment.md.
#
#   install.sh WHEELS VEHICLE    a folder of wheels, and a vehicle folder
#   install.sh --rollback        go back to the release before
set -euo pipefail
umask 022

home=$(realpath -m "${FVA_HOME:-/opt/fva}")
site=${FVA_SITE:-/etc/fva/site.toml}
restart=${FVA_RESTART:-systemctl restart fva}

fail() {
    echo "install.sh: $*" >&2
    exit 1
}

# Replaces a link in one step, so that a power cut leaves the old release or the new one.
point() {
    ln -sfn "$2" "$home/$1.new"
    mv -T "$home/$1.new" "$home/$1"
    sync "$home"
}

# With Type=notify, the restart succeeds only once the control loop runs.
activate() {
    local target=$1 before
    before=$(readlink "$home/current" || true)
    point current "$target"
    if ! bash -c "$restart"; then
        [[ $before ]] || fail "$target does not start, and there is no earlier release; see journalctl -u fva"
        point current "$before"
        bash -c "$restart" || fail "$target does not start, and neither does $before; see journalctl -u fva"
        fail "$target does not start; $before runs again"
    fi
    [[ -z $before ]] || point previous "$before"
    echo "$target runs."
}

build() {
    local release=$1 wheels=$2 vehicle=$3
    "${PYTHON:-python3}" -m venv "$release/venv" &&
        "$release/venv/bin/pip" install --quiet --disable-pip-version-check --no-index "$wheels"/*.whl &&
        cp -RL "$vehicle/." "$release/vehicle" &&
        chmod -R a+rX "$release" &&
        "$release/venv/bin/fva" check "$release/vehicle" --site "$site" || return
    if compgen -G "$release/vehicle/scenarios/*.toml" >/dev/null; then
        "$release/venv/bin/fva" test "$release/vehicle" --site "$site"
    fi
}

install() {
    local wheels=$1 vehicle=$2 last release
    compgen -G "$wheels/*.whl" >/dev/null || fail "$wheels holds no wheels"
    [[ -f $vehicle/vehicle.toml ]] || fail "$vehicle holds no vehicle.toml"
    [[ -f $site ]] || fail "$site is missing; an empty file will do"
    last=$(find "$home/releases" -mindepth 1 -maxdepth 1 -printf '%f\n' | sort -n | tail -1)
    release=releases/$((${last:-0} + 1))
    if ! build "$home/$release" "$wheels" "$vehicle"; then
        rm -rf "${home:?}/$release"
        fail "the new release is refused; nothing has changed"
    fi
    sync -f "$home"
    activate "$release"
    for old in "$home"/releases/*; do
        [[ $old -ef $home/current || $old -ef $home/previous ]] || rm -rf "$old"
    done
}

[[ $# == 2 || ${1:-} == --rollback ]] || fail "usage: install.sh WHEELS VEHICLE, or install.sh --rollback"
mkdir -p "$home/releases"
exec 9>"$home/lock"
flock -n 9 || fail "another installation is running"
if [[ $1 == --rollback ]]; then
    [[ -L $home/previous ]] || fail "there is no earlier release"
    activate "$(readlink "$home/previous")"
else
    install "$1" "$2"
fi
