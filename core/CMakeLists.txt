# Files in a group are compiled together, because each would otherwise compile Eigen's products
# again. The groups also show the two halves of the library.
set(ingest ingest/basis.cpp ingest/block.cpp ingest/checkpoint.cpp settings/checks.cpp ingest/drift.cpp estimator.cpp linalg/fold.cpp ingest/state.cpp
           ingest/summary.cpp linalg/tall.cpp)
set(fit fit/dmdc.cpp fit/pair_data.cpp fit/rank.cpp fit/regression.cpp trust/warnings.cpp)
set(model model/continuity.cpp model/model.cpp model/publish.cpp model/response.cpp)
add_library(dmdc_core STATIC ${ingest} ${fit} ${model} linalg/eigensystem.cpp support/error.cpp linalg/kernels.cpp linalg/solve.cpp
                             linalg/svd.cpp ingest/timeline.cpp)
add_library(dmdc::core ALIAS dmdc_core)
dmdc_compile_together(dmdc_core ingest fit model)
if(DMDC_SANITIZE STREQUAL "thread")
  dmdc_leave_unsanitized(dmdc_core)  # It has no threads.
endif()

target_include_directories(dmdc_core PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>)
target_compile_features(dmdc_core PUBLIC cxx_std_20)
target_link_libraries(dmdc_core PUBLIC Eigen3::Eigen)
# Eigen picks its allocator by the vector width. Pinning it lets a program built with other -march
# flags free the matrices that this library returns.
target_compile_definitions(dmdc_core PUBLIC EIGEN_MAX_ALIGN_BYTES=64)
set_source_files_properties(linalg/kernels.cpp PROPERTIES COMPILE_OPTIONS "-O2;-ffp-contract=fast;-fno-math-errno;-Wno-psabi")
