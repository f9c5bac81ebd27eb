find_package(GTest REQUIRED CONFIG)
find_package(benchmark REQUIRED)
include(GoogleTest)

add_library(test_reference STATIC support/reference.cpp)
target_link_libraries(test_reference PUBLIC dmdc_plants GTest::gmock)

function(dmdc_add_tests label)
  cmake_parse_arguments(arg "" "" "SOURCES;LIBRARIES" ${ARGN})
  add_executable(${label}_tests ${arg_SOURCES})
  dmdc_compile_together(${label}_tests arg_SOURCES)
  target_link_libraries(${label}_tests PRIVATE ${arg_LIBRARIES} GTest::gmock_main)
  set_target_properties(${label}_tests PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
  gtest_discover_tests(${label}_tests DISCOVERY_MODE PRE_TEST PROPERTIES LABELS ${label})
endfunction()

dmdc_add_tests(core
  SOURCES core/basic_cases_test.cpp core/batch_test.cpp core/kernels_test.cpp
          core/real_plants_test.cpp core/trust_test.cpp
  LIBRARIES test_reference)

add_executable(core_bench EXCLUDE_FROM_ALL bench/core_bench.cpp)
target_link_libraries(core_bench PRIVATE dmdc_plants benchmark::benchmark_main)
