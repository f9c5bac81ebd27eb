# Files in a group are compiled together, because each would otherwise compile Eigen's products
# again. Each decomposition stays alone, since it takes as long as a whole group.
function(dmdc_group name)
  file(GLOB files CONFIGURE_DEPENDS ${ARGN})
  set(${name} ${files} PARENT_SCOPE)
  set(grouped ${grouped} ${files} PARENT_SCOPE)
endfunction()
dmdc_group(settings checks/*.cpp settings/*.cpp support/*.cpp)
dmdc_group(ingest ingest/*.cpp resample/*.cpp linalg/fold.cpp linalg/tall.cpp)
dmdc_group(watch watch/*.cpp watch/*/*.cpp)
dmdc_group(paper fit/*.cpp predictor/*.cpp families/*.cpp families/paper/*.cpp families/polynomial/*.cpp)
dmdc_group(trust stats/*.cpp signals/*.cpp trust/*.cpp trust/*/*.cpp)
dmdc_group(innovations families/innovations/*.cpp families/innovations/*/*.cpp)
dmdc_group(paths families/paths/*.cpp families/paths/*/*.cpp)
dmdc_group(automatic families/automatic/*.cpp families/output_error/*.cpp)
dmdc_group(model *.cpp select/*.cpp model/*.cpp tune/*.cpp)
dmdc_group(fleet fleet/*.cpp)
add_library(dmdc_core STATIC ${grouped} linalg/eigensystem.cpp linalg/gram_svd.cpp linalg/kernels.cpp
                             linalg/logarithm.cpp linalg/solve.cpp linalg/svd.cpp)
add_library(dmdc::core ALIAS dmdc_core)
dmdc_compile_together(dmdc_core settings ingest watch paper trust innovations paths automatic model fleet)
set_source_files_properties(families/paths/likelihood/recursions.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
if(DMDC_SANITIZE STREQUAL "thread")
  dmdc_leave_unsanitized(dmdc_core)  # It has no threads.
endif()

target_include_directories(dmdc_core PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>)
target_compile_features(dmdc_core PUBLIC cxx_std_20)
target_link_libraries(dmdc_core PUBLIC Eigen3::Eigen)
# Eigen picks its allocator by the vector width. Pinning it lets a program built with other -march
# flags free the matrices that this library returns.
target_compile_definitions(dmdc_core PUBLIC EIGEN_MAX_ALIGN_BYTES=64)
set_source_files_properties(linalg/kernels.cpp families/paths/likelihood/recursions.cpp PROPERTIES COMPILE_OPTIONS "-O2;-ffp-contract=fast;-fno-math-errno;-Wno-psabi")
# Eigen 3.4 leaves the loop of a plane rotation for the compiler to vectorise.
set_source_files_properties(linalg/gram_svd.cpp PROPERTIES COMPILE_OPTIONS "-ftree-vectorize;-fno-math-errno")
