cmake_minimum_required(VERSION 3.18...4.1)
project(stocktree LANGUAGES NONE)

# A compiler that CXX names is not looked for. The search has a time limit, which Zig exceeds on its first use.
if(NOT DEFINED ENV{CXX} AND NOT CMAKE_CXX_COMPILER)
    include(CheckLanguage)
    check_language(CXX)
    if(NOT CMAKE_CXX_COMPILER)
        message(FATAL_ERROR
            "stocktree needs a C++20 compiler, such as g++ 12, and none was found. Install one, or install "
            "stocktree from a wheel. In a clone of the repository, `make demo` fetches a compiler from PyPI.")
    endif()
endif()
enable_language(CXX)

option(STOCKTREE_SANITIZE "Check indices, memory and undefined behaviour at run time" OFF)
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

include(CheckIncludeFileCXX)
check_include_file_cxx(span has_cxx20_library)
if(NOT has_cxx20_library)
    message(FATAL_ERROR
        "stocktree needs a C++20 compiler, such as g++ 12, and ${CMAKE_CXX_COMPILER} is too old. Set the environment "
        "variable CXX to a newer one, or install stocktree from a wheel.")
endif()

find_package(Python 3.11 COMPONENTS Interpreter Development.Module)
if(NOT Python_FOUND)
    message(FATAL_ERROR
        "stocktree needs the C headers of Python 3.11 or later, and they were not found. Install them (the package "
        "python3-dev on Debian and Ubuntu), or install stocktree from a wheel.")
endif()
execute_process(
    COMMAND "${Python_EXECUTABLE}" -m nanobind --cmake_dir
    OUTPUT_VARIABLE nanobind_ROOT OUTPUT_STRIP_TRAILING_WHITESPACE)
find_package(nanobind CONFIG REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS *.cpp */*.cpp)
list(FILTER sources EXCLUDE REGEX "/CMakeFiles/")
nanobind_add_module(_core NOMINSIZE ${sources})
target_include_directories(_core PRIVATE .)

if(NOT MSVC)
    # Without fused multiply-add, every processor rounds alike and so makes the same decisions.
    target_compile_options(_core PRIVATE -Wall -Wextra -Wno-sign-compare -ffp-contract=off -fno-math-errno -fno-trapping-math)
    if(CMAKE_CXX_COMPILER_ID MATCHES "Clang")
        # Python.h asks for an older version of POSIX than recent C libraries do, which is harmless.
        target_compile_options(_core PRIVATE -Wno-macro-redefined)
    endif()
    if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
        # NumPy needs these instructions too. They round to whole numbers without a call.
        target_compile_options(_core PRIVATE -msse4.2)
    endif()
endif()

# Link-time optimisation inlines the engine's small functions across files. Only GCC ships with a linker that does it.
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND NOT STOCKTREE_SANITIZE AND NOT DEFINED CMAKE_INTERPROCEDURAL_OPTIMIZATION)
    set_target_properties(_core PROPERTIES INTERPROCEDURAL_OPTIMIZATION ON)
    # GCC 12 assumes that a VECTORISED function whose definition it sees never throws, and aborts if one does.
    file(GLOB vectorised exact/*.cpp forecasting/*.cpp lattice/*.cpp policy/*.cpp)
    set_source_files_properties(${vectorised} PROPERTIES COMPILE_OPTIONS -fno-lto)
endif()

if(STOCKTREE_SANITIZE)
    set(checks -fsanitize=address,undefined -fno-sanitize-recover=all)
    target_compile_options(_core PRIVATE ${checks} -O1 -g1 -UNDEBUG -D_GLIBCXX_ASSERTIONS)
    target_link_options(_core PRIVATE ${checks})
endif()

install(TARGETS _core LIBRARY DESTINATION stocktree)
