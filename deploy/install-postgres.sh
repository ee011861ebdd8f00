#!/bin/sh
# Installs PostgreSQL's programs where the gateway finds none. Usage: install-postgres.sh PYTHON
set -eu
python=$1

found() { "$python" -c 'from gateway.store.server.binaries import find; raise SystemExit(find() is None)'; }
have() { command -v "$1" >/dev/null 2>&1; }
from_debian() {
    echo "No PostgreSQL 15 or later here: installing Debian's." >&2
    "$@" apt-get update -qq && "$@" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq postgresql
}

found && exit 0
if [ "$(id -u)" = 0 ] && have apt-get && from_debian && found; then exit 0; fi
prefix=$("$python" -c 'from gateway.store.server.binaries import own_prefix; print(own_prefix())')
for conda in micromamba mamba conda; do
    have $conda || continue
    echo "No PostgreSQL 15 or later here: installing conda-forge's into $prefix." >&2
    if $conda create --yes --quiet --prefix "$prefix" --override-channels --channel conda-forge postgresql && found; then
        exit 0
    fi
done
if have brew; then
    echo "No PostgreSQL 15 or later here: installing Homebrew's." >&2
    if brew install postgresql@17 && found; then exit 0; fi
fi
if have apt-get && have sudo && from_debian sudo && found; then exit 0; fi
echo "PostgreSQL 15 or later is needed and could not be installed. Install it, or micromamba, and try again." >&2
exit 1
