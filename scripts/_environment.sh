# Sourced by the other scripts, with $root set to the checkout.
# use_environment NAME [EXTRAS] makes .venv/NAME if it is missing or out of date, and sets $venv.

find_python() {
    for candidate in "${PYTHON:-python3}" python3.11 python3.12 python3.13 python3.14; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    echo "clayhop needs Python 3.11 or later. Install it, or set PYTHON to its path." >&2
    return 1
}

is_current() {
    [ -x "$venv/bin/python" ] && [ "$(cat "$venv/stamp" 2>/dev/null)" = "$stamp" ]
}

use_environment() {
    venv="$root/.venv/$1"
    stamp="$root $(cat "$root/pyproject.toml" "$root/constraints.txt" | cksum)"
    is_current && return
    mkdir -p "$root/.venv"
    (
        # Two first uses at once must not install over each other.
        if command -v flock >/dev/null; then flock 9; fi
        is_current && exit
        python=$(find_python) || exit 1
        echo "Setting up $venv (once)..."
        if ! "$python" -m venv "$venv"; then
            echo "Could not make a virtual environment. On Debian or Ubuntu, install python3-venv."
            exit 1
        fi
        "$venv/bin/python" -m pip install --quiet --disable-pip-version-check \
            --constraint "$root/constraints.txt" --editable "$root${2:-}" || exit 1
        echo "$stamp" >"$venv/stamp"
    ) 9>"$venv.lock" >&2 </dev/null
}
