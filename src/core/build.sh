#!/bin/sh
# Usage: src/core/build.sh FOLDER DESTINATION [CMAKE_OPTION...]
#
# Builds the extension in FOLDER with the tools of .venv, and puts it in DESTINATION/stocktree. Only what has changed is
# compiled again. The Makefile runs this from the top of the repository.
set -eu
folder=$1 destination=$2
shift 2
bin=$PWD/.venv/bin

# Succeeds if the command given compiles C++20.
is_compiler() {
    printf '#include <span>\nstd::span<int> numbers;\n' | "$@" -std=c++20 -x c++ -fsyntax-only - 2>/dev/null
}

# Installs Zig, which contains Clang, and gives each of its tools a script, since CMake needs one program for each.
fetch_compiler() {
    echo "No C++20 compiler was found, so make fetches one from PyPI (ziglang) into .venv." >&2
    "$bin/python" -m pip install --quiet --constraint tests/constraints.txt ziglang
    for tool in c++ ar ranlib; do
        printf '#!/bin/sh\nexec "$(dirname "$0")/python" -m ziglang %s "$@"\n' $tool >"$bin/zig-$tool"
        chmod +x "$bin/zig-$tool"
    done
}

# A new environment may have another Python or nanobind, so the build then starts again.
if [ ! -f "$folder/build.ninja" ] || [ .venv/.ready -nt "$folder/build.ninja" ]; then
    if [ -z "${CXX:-}" ]; then
        for compiler in c++ g++ clang++; do
            if is_compiler $compiler; then export CXX=$compiler && break; fi
        done
    fi
    if [ -z "${CXX:-}" ]; then
        fetch_compiler
        export CXX="$bin/zig-c++"
        # Zig's linker cannot list the files that it reads.
        set -- "$@" -DCMAKE_AR="$bin/zig-ar" -DCMAKE_RANLIB="$bin/zig-ranlib" -DCMAKE_LINK_DEPENDS_USE_LINKER=OFF
    fi
    echo "Compiling the C++ extension in $folder. The first build takes a few minutes." >&2
    rm -f "$folder/build.ninja"
    "$bin/cmake" --fresh -S src/core -B "$folder" -G Ninja -DCMAKE_MAKE_PROGRAM="$bin/ninja" \
        -DCMAKE_BUILD_TYPE=Release -DPython_EXECUTABLE="$bin/python" "$@" >/dev/null
fi
"$bin/ninja" -C "$folder" --quiet
"$bin/cmake" --install "$folder" --prefix "$destination" >/dev/null
