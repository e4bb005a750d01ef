# Sourced by ./run, ./test and .ci/run, which set $root to the checkout.
# `install_venv EXTRAS` makes .venv hold fraudbeam with those extras, at the versions in constraints.txt.
# It does nothing while the files that describe the install are unchanged, and prints only to standard error.

venv=$root/.venv

fail() {
    echo "$0: $*" >&2
    exit 1
}

is_new_enough() {
    "$1" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null
}

find_python() {
    if [ -n "${PYTHON:-}" ]; then set -- "$PYTHON"; else set -- python3 python3.11 python3.12 python3.13 python; fi
    for candidate; do
        if is_new_enough "$candidate"; then
            echo "$candidate"
            return
        fi
    done
    found=$("$1" --version 2>&1) || found="not installed"
    fail "fraudbeam needs Python 3.11 or later, and $1 is $found; install one, or name it: PYTHON=/path/to/python $0"
}

# uv installs several times faster than pip, but doesn't read pip's settings, so a package index of your own means pip.
try_uv() {
    # uv leaves compiling to the first import, which is quicker, unless Python may not keep the result.
    [ -z "${PYTHONDONTWRITEBYTECODE:-}" ] || set -- --compile-bytecode "$@"
    ! "$venv/bin/python" -m pip config list | grep -qE 'index-url|no-index' &&
        "$venv/bin/python" -m pip install --quiet --constraint constraints.txt uv &&
        UV_NATIVE_TLS=true "$venv/bin/uv" pip install --quiet --python "$venv/bin/python" "$@"
}

install_venv() (
    cd "$root"
    export PIP_DISABLE_PIP_VERSION_CHECK=1
    stamp=$venv/installed-${1:-base}
    wanted=$({ pwd && cat pyproject.toml setup.py constraints.txt; } | cksum)
    if [ -x "$venv/bin/fraudbeam" ] && [ -x "$venv/bin/python" ] && [ "$(cat "$stamp" 2>/dev/null)" = "$wanted" ]; then
        return
    fi
    if ! is_new_enough "$venv/bin/python" || ! "$venv/bin/python" -c 'import pip' 2>/dev/null; then
        python=$(find_python)
        "$python" -m venv --clear "$venv" || fail "$python can't make a virtual environment; on Debian, install python3-venv"
    fi
    echo "Installing fraudbeam${1:+[$1]} into $venv"
    set -- --constraint constraints.txt --editable ".${1:+[$1]}"
    try_uv "$@" || "$venv/bin/python" -m pip install --quiet "$@" || fail "the install failed; pip's reason is above"
    echo "$wanted" >"$stamp"
) >&2
