#!/bin/sh
# Makes a virtual environment with pip in it. Usage: make-venv.sh PYTHON FOLDER
set -eu
python=$1 folder=$2

"$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
    { echo "Python 3.11 or later is needed. Name one with: make PYTHON=python3.12 ..." >&2; exit 1; }
"$folder/bin/python" -m pip --version >/dev/null 2>&1 && exit 0

# Debian ships venv's copy of pip as a package of its own.
if "$python" -c 'import ensurepip' 2>/dev/null; then
    "$python" -m venv "$folder"
elif "$python" -m pip --version >/dev/null 2>&1; then
    "$python" -m venv --without-pip "$folder"
    "$python" -m pip --python "$folder/bin/python" install --quiet pip
else
    echo "Installing Debian's python3-venv." >&2
    sudo=$([ "$(id -u)" = 0 ] || echo sudo)
    $sudo apt-get update -qq
    $sudo apt-get install -y -qq python3-venv
    "$python" -m venv "$folder"
fi
