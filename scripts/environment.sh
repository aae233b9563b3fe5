# Sourced by the other scripts. `prepare NAME EXTRAS` makes an environment under .venvs, which git ignores, and
# sets $python to its interpreter. It installs again only when pyproject.toml has changed or the clone has moved.
# Set PYTHON to choose the interpreter.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

prepare() {
    local base=${PYTHON:-python3} version folder stamp
    version=$("$base" -c 'import sys; print("%d.%d" % sys.version_info[:2])')
    if ! "$base" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
        echo "jaxhom needs Python 3.11 or newer, but $base is $version; set PYTHON to a newer one" >&2
        exit 2
    fi
    folder=$root/.venvs/$1-$version
    python=$folder/bin/python
    stamp="$root $2 $(cksum < "$root/pyproject.toml")"
    if [ "$(cat "$folder/installed" 2> /dev/null)" != "$stamp" ]; then
        echo "Installing into .venvs/$1-$version; this takes a minute or two, once." >&2
        "$base" -m venv "$folder" >&2
        "$python" -m pip install --quiet --disable-pip-version-check --no-compile --editable "$root[$2]" >&2
        # On every core, where pip would take one. Like pip, this passes over files that are not valid Python.
        "$python" -m compileall -qq -j0 "$folder" &> /dev/null || true
        echo "$stamp" > "$folder/installed"
    fi
}
