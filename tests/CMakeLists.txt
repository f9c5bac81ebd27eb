add_library(fuzz_targets STATIC fuzz/targets.cpp)
target_link_libraries(fuzz_targets PUBLIC dmdc_commands dmdc_server)
add_executable(fuzzer EXCLUDE_FROM_ALL fuzz/main.cpp)
target_link_libraries(fuzzer PRIVATE fuzz_targets)
target_link_options(fuzzer PRIVATE -fsanitize=fuzzer)

find_package(GTest REQUIRED CONFIG)
find_package(benchmark REQUIRED)
include(GoogleTest)

set(reference support/field_plants.cpp support/reference.cpp)
add_library(test_reference STATIC ${reference})
dmdc_compile_together(test_reference reference)
target_link_libraries(test_reference PUBLIC dmdc_plants GTest::gmock)
dmdc_leave_unsanitized(test_reference)

# One program of all the tests in these folders.
function(dmdc_add_tests label)
  cmake_parse_arguments(arg "" "" "FOLDERS;SOURCES;LIBRARIES" ${ARGN})
  list(TRANSFORM arg_FOLDERS APPEND /*_test.cpp)
  file(GLOB_RECURSE ${label} CONFIGURE_DEPENDS ${arg_FOLDERS})
  list(APPEND ${label} ${arg_SOURCES})
  add_executable(${label}_tests ${${label}})
  dmdc_compile_together(${label}_tests ${label})
  target_link_libraries(${label}_tests PRIVATE ${arg_LIBRARIES} test_reference GTest::gmock_main)
  set_target_properties(${label}_tests PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
  gtest_discover_tests(${label}_tests DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60 PROPERTIES LABELS ${label})
endfunction()

# It is alone in knowing where the sources are, so that the compiler cache serves the rest anywhere.
add_library(test_files STATIC support/files.cpp)
target_compile_definitions(test_files PRIVATE DMDC_SOURCE_DIR="${PROJECT_SOURCE_DIR}")

dmdc_add_tests(core FOLDERS core LIBRARIES test_files)
dmdc_add_tests(readers FOLDERS clients docs fuzz proto SOURCES support/tables.cpp LIBRARIES fuzz_targets test_files)
dmdc_add_tests(server FOLDERS server SOURCES support/daemon.cpp
               LIBRARIES dmdc::client dmdc_server test_files SQLite::SQLite3)

# The programs as a user meets them. The distribution's Python has the packages that these need.
find_program(DMDC_PYTHON python3 HINTS /usr/bin REQUIRED)
# Those that it lacks are in the virtual environment that ./run test makes.
set(venv_python ${PROJECT_SOURCE_DIR}/build/venv/bin/python)
if(NOT EXISTS ${PROJECT_SOURCE_DIR}/build/venv/bin/pytest)
  set(venv_python ${DMDC_PYTHON})
endif()
file(GLOB system_tests CONFIGURE_DEPENDS system/test_*.py)
function(dmdc_add_pytest name python)
  add_test(NAME system.${name} COMMAND ${python} -B -m pytest -q -rs -p no:cacheprovider ${ARGN})
  set_tests_properties(system.${name} PROPERTIES LABELS system SKIP_RETURN_CODE 77
                       ENVIRONMENT "DMDC_BIN=${CMAKE_RUNTIME_OUTPUT_DIRECTORY};DMDC_SKIP_STATUS=77")
endfunction()
foreach(path IN LISTS system_tests)
  get_filename_component(name ${path} NAME_WE)
  # Cases that may be skipped run apart, so that the rest of their file still shows as passed.
  file(STRINGS ${path} conditions REGEX "mark\\.skipif")
  file(STRINGS ${path} peers REGEX "HAS_CONVERSIONS|influxdb_client|needs pandas")
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${path})
  file(STRINGS ${path} needs_scipy REGEX "^pytest.importorskip")
  if(needs_scipy)
    dmdc_add_pytest(${name} ${venv_python} ${path})
  elseif(conditions)
    set(python ${DMDC_PYTHON})
    if(peers)
      set(python ${venv_python})
    endif()
    dmdc_add_pytest(${name} ${DMDC_PYTHON} ${path} -m "not skipif")
    dmdc_add_pytest(${name}.optional ${python} ${path} -m skipif)
  else()
    dmdc_add_pytest(${name} ${DMDC_PYTHON} ${path})
  endif()
  # Once on the distribution's NATS, and once on the release that the compose file uses.
  if(name MATCHES "cluster|formats")
    dmdc_add_pytest(${name}.nats-2.12 ${DMDC_PYTHON} ${path})
    set_property(TEST system.${name}.nats-2.12 APPEND PROPERTY ENVIRONMENT
                 DMDC_NATS_SERVER=${PROJECT_SOURCE_DIR}/build/venv/bin/nats-server)
  endif()
endforeach()

# The longest start first.
set_tests_properties(system.test_records.optional system.test_cluster_faults system.test_cluster_faults.nats-2.12
                     system.test_cluster_recovery system.test_cluster_recovery.nats-2.12 PROPERTIES COST 100)

add_executable(core_bench EXCLUDE_FROM_ALL bench/core_bench.cpp)
target_link_libraries(core_bench PRIVATE dmdc_plants benchmark::benchmark_main)
add_executable(paths_bench EXCLUDE_FROM_ALL bench/paths_bench.cpp)
target_link_libraries(paths_bench PRIVATE dmdc_plants dmdc_proto benchmark::benchmark OpenSSL::Crypto)
add_executable(auto_bench EXCLUDE_FROM_ALL bench/auto_bench.cpp)
target_link_libraries(auto_bench PRIVATE test_reference)
add_executable(load EXCLUDE_FROM_ALL bench/load.cpp)
