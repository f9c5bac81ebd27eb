cmake_minimum_required(VERSION 3.22)
project(dmdcd VERSION 0.1.0 LANGUAGES CXX
        DESCRIPTION "Streaming dynamic mode decomposition with control")

option(DMDC_NATIVE "Use this machine's own vector instructions" ${PROJECT_IS_TOP_LEVEL})
option(DMDC_PROGRAMS "Build dmdcd and dmdc, not only the libraries" ${PROJECT_IS_TOP_LEVEL})
option(DMDC_TESTS "Build the tests and benchmarks" OFF)
option(DMDC_WERROR "Treat compiler warnings as errors" OFF)
option(DMDC_UNITY "Compile related files together, which halves a cold build" ON)
set(DMDC_BIN_DIR bin CACHE STRING "Where the programs go, from the build folder")
set(DMDC_SANITIZE "" CACHE STRING "Sanitizers to build with, as -fsanitize takes them")
set(DMDC_SANITIZE_FLAGS "" CACHE STRING "More compiler flags for the code that they watch")

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
get_filename_component(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${DMDC_BIN_DIR} ABSOLUTE BASE_DIR ${PROJECT_BINARY_DIR})
if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()

find_program(DMDC_CCACHE ccache)
if(DMDC_CCACHE AND NOT CMAKE_CXX_COMPILER_LAUNCHER)
  set(CMAKE_CXX_COMPILER_LAUNCHER ${DMDC_CCACHE})
endif()

add_compile_options(-Wall -Wextra -Wpedantic $<$<BOOL:${DMDC_WERROR}>:-Werror>)
# A switch must name every value of its enum, so that a new op or method cannot be forgotten.
add_compile_options(-Werror=switch -Werror=switch-enum)
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  # GCC reports these falsely inside Eigen's intrinsics, std::string and Asio's coroutines.
  add_compile_options(-Wno-maybe-uninitialized -Wno-uninitialized -Wno-restrict
                      -Wno-mismatched-new-delete)
endif()
# The static libraries may go into a user's shared one. Nobody replaces their functions as it loads,
# so the compiler may still inline them.
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
add_compile_options(-fno-semantic-interposition)
if(DMDC_SANITIZE)
  separate_arguments(sanitizer_flags UNIX_COMMAND
    "-fsanitize=${DMDC_SANITIZE} -fno-sanitize-recover=all -fno-omit-frame-pointer ${DMDC_SANITIZE_FLAGS}")
  if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    # GCC collects no garbage until it holds 1 GiB, which saves it a twentieth of its time.
    list(APPEND sanitizer_flags --param=ggc-min-heapsize=1048576)
  endif()
  add_compile_options(${sanitizer_flags})
  add_link_options(-fsanitize=${DMDC_SANITIZE})
  if(DMDC_SANITIZE MATCHES "undefined")
    # UBSan's tables hold millions of pointers, which each test would otherwise relocate as it starts.
    add_link_options(-no-pie)
  endif()
endif()
if(DMDC_NATIVE)
  include(CheckCXXCompilerFlag)
  check_cxx_compiler_flag(-march=native DMDC_HAS_MARCH_NATIVE)
  add_compile_options($<$<BOOL:${DMDC_HAS_MARCH_NATIVE}>:-march=native>)
endif()
# Headers that are not installed are named from the top: "core/summary.hpp".
include_directories(${PROJECT_SOURCE_DIR} ${PROJECT_BINARY_DIR}/generated)

# Compiles the files in each of the named lists as one unit.
function(dmdc_compile_together target)
  set_target_properties(${target} PROPERTIES UNITY_BUILD ${DMDC_UNITY} UNITY_BUILD_MODE GROUP)
  foreach(group IN LISTS ARGN)
    set_source_files_properties(${${group}} PROPERTIES UNITY_GROUP ${group})
  endforeach()
endfunction()

# The target is then compiled as for a release, so the compiler cache has it already.
function(dmdc_leave_unsanitized target)
  get_target_property(flags ${target} COMPILE_OPTIONS)
  list(REMOVE_ITEM flags "" ${sanitizer_flags})
  set_target_properties(${target} PROPERTIES COMPILE_OPTIONS "${flags}")
endfunction()

find_package(Eigen3 3.4 REQUIRED NO_MODULE)
find_package(Boost 1.81 REQUIRED CONFIG)
if(DMDC_SANITIZE STREQUAL "thread" AND CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  # ThreadSanitizer does not see Asio's fences, which come beside locks that it does see.
  set_property(TARGET Boost::headers APPEND PROPERTY INTERFACE_COMPILE_OPTIONS -Wno-tsan)
endif()
find_package(nlohmann_json 3.10 REQUIRED)
find_package(simdjson REQUIRED)  # Its package would take a version as the only minor one to accept.
find_package(OpenSSL 3 REQUIRED)
find_package(Threads REQUIRED)
if(DMDC_PROGRAMS)
  find_package(Boost 1.81 REQUIRED CONFIG COMPONENTS url)
  find_package(CLI11 REQUIRED)
  find_package(spdlog REQUIRED)
  find_package(SQLite3 REQUIRED)
  find_package(ZLIB REQUIRED)
  find_package(PkgConfig REQUIRED)
  pkg_check_modules(hdf5 REQUIRED IMPORTED_TARGET hdf5)
  pkg_check_modules(jemalloc REQUIRED IMPORTED_TARGET jemalloc)
  pkg_check_modules(matio REQUIRED IMPORTED_TARGET matio)
  pkg_check_modules(mosquitto REQUIRED IMPORTED_TARGET libmosquitto)
  pkg_check_modules(nats REQUIRED IMPORTED_TARGET libnats)
  pkg_check_modules(xxhash REQUIRED IMPORTED_TARGET libxxhash)
endif()

add_subdirectory(core)
add_subdirectory(proto)
add_subdirectory(clients)
if(DMDC_PROGRAMS)
  add_subdirectory(server)
endif()
include(docker/install.cmake)
if(DMDC_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
