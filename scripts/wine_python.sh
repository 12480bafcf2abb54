#!/usr/bin/env bash
# Runs Windows' CPython under Wine, with this checkout and its test tools installed:
#
#     scripts/wine_python.sh -m pytest -m operating_system
#
# The first call builds it, which needs Debian or Ubuntu, root, micromamba and about 2 GB.
set -euo pipefail
project=$(realpath "$(dirname "$0")/..")
cache=${RESPBENCH_WINE:-${XDG_CACHE_HOME:-$HOME/.cache}/respbench-wine}
python_version=3.12
export WINEPREFIX=$cache/prefix WINEDEBUG=${WINEDEBUG:--all} LC_ALL=C.UTF-8
unset PYTHONDONTWRITEBYTECODE # compiling the libraries at each start would take most of the time

install_wine() {
    command -v wine >/dev/null && command -v x86_64-w64-mingw32-ld >/dev/null && return
    local as_root
    as_root=$([ "$(id -u)" = 0 ] || echo sudo)
    $as_root apt-get update -qq
    $as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
        wine wine64 binutils-mingw-w64-x86-64 fonts-dejavu-core
}

install_python() {
    [ -f "$cache/python/Lib/sitecustomize.py" ] && return
    if ! command -v micromamba >/dev/null; then
        echo "Windows' Python comes from conda-forge. Install micromamba, and try again." >&2
        exit 2
    fi
    rm -rf "$cache/python"
    micromamba create --yes --quiet --root-prefix "$cache/mamba" --prefix "$cache/python" \
        --platform win-64 --channel conda-forge "python=$python_version" ucrt vc14_runtime
    # Wine ignores case, and would take this for Lib.
    rm -rf "$cache/python/lib" "$cache/mamba"
    # Wine 8 crashes in WMI and in CopyFile2, and Python falls back without them.
    rm -f "$cache/python/DLLs/_wmi.pyd"
    printf 'import _winapi\n\ndel _winapi.CopyFile2\n' >"$cache/python/Lib/sitecustomize.py"
}

install_libraries() {
    local wanted site=$cache/python/Lib/site-packages
    wanted=$(cd "$project" && pwd | cat - pyproject.toml constraints.txt | sha256sum)
    [ "$(cat "$site/.installed" 2>/dev/null)" = "$wanted" ] && return
    [ -x "$cache/uv/bin/uv" ] || python3 -m pip install --quiet --quiet --target "$cache/uv" uv
    # Qt after 6.8 needs Windows' own ICU library, which Wine 8 lacks.
    sed -E 's/^(PySide6_Essentials|shiboken6)==.*/\1==6.8.*/' "$project/constraints.txt" \
        >"$cache/constraints.txt"
    (cd "$project" && "$cache/uv/bin/uv" pip install --quiet --system-certs --python python3 \
        --python-platform x86_64-pc-windows-msvc --python-version "$python_version" \
        --target "$site" --constraint "$cache/constraints.txt" --reinstall-package respbench \
        --editable ".[all]" --group dev)
    echo "$wanted" >"$site/.installed"
}

prepare_prefix() {
    local library=$WINEPREFIX/drive_c/windows/system32/bcryptprimitives.dll
    [ -f "$library" ] && return
    WINEDLLOVERRIDES="mscoree,mshtml=" wine winecfg -v win10
    wineserver --wait
    # Wheels built with Rust ask for ProcessPrng. Wine 8 has the same function by its older name.
    echo "EXPORTS ProcessPrng = advapi32.SystemFunction036" >"$cache/prng.def"
    x86_64-w64-mingw32-ld -shared -e 0 "$cache/prng.def" -o "$library"
}

mkdir -p "$cache"
{
    install_wine
    install_python
    install_libraries
    prepare_prefix
} >/dev/null

# NumPy needs Microsoft's C runtime, not Wine's. With no debugger, a crash ends instead of waiting.
export WINEDLLOVERRIDES="ucrtbase=n,b;mscoree,mshtml,winedbg.exe="
export WINEPATH="Z:$cache/python;Z:$cache/python/Library/bin"
# Wine passes Qt's variables on only with this prefix. Off screen, Qt finds no fonts by itself.
export WINEQT_QPA_PLATFORM=offscreen WINEQT_QPA_FONTDIR=Z:/usr/share/fonts/truetype/dejavu
trap 'wineserver --kill 2>/dev/null || true' EXIT
# Python cannot start with a Linux file as a standard stream, so each is a pipe.
: | wine "$cache/python/python.exe" "$@" 2>&1 | cat
