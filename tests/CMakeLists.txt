add_library(fuzz_targets STATIC fuzz/targets.cpp)
target_link_libraries(fuzz_targets PUBLIC dmdc_commands dmdc_server)
add_executable(fuzzer EXCLUDE_FROM_ALL fuzz/main.cpp)
target_link_libraries(fuzzer PRIVATE fuzz_targets)
target_link_options(fuzzer PRIVATE -fsanitize=fuzzer)

find_package(GTest REQUIRED CONFIG)
find_package(benchmark REQUIRED)
include(GoogleTest)

add_library(test_reference STATIC support/reference.cpp)
target_link_libraries(test_reference PUBLIC dmdc_plants GTest::gmock)
dmdc_leave_unsanitized(test_reference)

function(dmdc_add_tests label)
  cmake_parse_arguments(arg "" "" "SOURCES;LIBRARIES" ${ARGN})
  add_executable(${label}_tests ${arg_SOURCES})
  set(${label} ${arg_SOURCES})
  dmdc_compile_together(${label}_tests ${label})
  target_link_libraries(${label}_tests PRIVATE ${arg_LIBRARIES} test_reference GTest::gmock_main)
  set_target_properties(${label}_tests PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
  gtest_discover_tests(${label}_tests DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60 PROPERTIES LABELS ${label})
endfunction()

dmdc_add_tests(core
  SOURCES core/basic_cases_test.cpp core/batch_test.cpp core/kernels_test.cpp core/real_plants_test.cpp
          core/trust_test.cpp)
dmdc_add_tests(readers
  SOURCES cli/mqtt_test.cpp cli/table_test.cpp fuzz/replay_test.cpp proto/text_test.cpp
  LIBRARIES fuzz_targets)
target_compile_definitions(readers_tests PRIVATE DMDC_FUZZ_INPUTS="${CMAKE_CURRENT_SOURCE_DIR}/fuzz/inputs")
dmdc_add_tests(server
  SOURCES server/guards_test.cpp server/protocol_test.cpp server/storage_test.cpp support/daemon.cpp
  LIBRARIES dmdc::client dmdc_server SQLite::SQLite3)

# The programs as a user meets them. The distribution's Python has the packages that these need.
find_program(DMDC_PYTHON python3 HINTS /usr/bin REQUIRED)
file(GLOB system_tests CONFIGURE_DEPENDS system/test_*.py)
foreach(path IN LISTS system_tests)
  get_filename_component(name ${path} NAME_WE)
  add_test(NAME system.${name} COMMAND ${DMDC_PYTHON} -B -m pytest -q -rs -p no:cacheprovider ${path})
  set_tests_properties(system.${name} PROPERTIES LABELS system ENVIRONMENT DMDC_BIN=${CMAKE_RUNTIME_OUTPUT_DIRECTORY}
                       SKIP_REGULAR_EXPRESSION "\n[0-9]+ skipped in ")
endforeach()

# The longest start first.
set_tests_properties(system.test_records system.test_cluster_faults PROPERTIES COST 100)

add_executable(core_bench EXCLUDE_FROM_ALL bench/core_bench.cpp)
target_link_libraries(core_bench PRIVATE dmdc_plants benchmark::benchmark_main)
add_executable(load EXCLUDE_FROM_ALL bench/load.cpp)
