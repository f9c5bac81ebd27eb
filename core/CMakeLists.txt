# Files in a group are compiled together, because each would otherwise compile Eigen's products
# again. Each decomposition stays alone, since it takes as long as a whole group.
set(settings checks/snapshots.cpp settings/checks.cpp settings/lift_rules.cpp settings/rules.cpp settings/table.cpp
             support/error.cpp)
set(ingest estimator.cpp ingest/basis.cpp ingest/block.cpp ingest/checkpoint.cpp ingest/coast.cpp
           ingest/drift.cpp ingest/footprint.cpp ingest/lifter.cpp ingest/monomials.cpp
           ingest/noise_watch.cpp ingest/record.cpp ingest/state.cpp ingest/summary.cpp linalg/fold.cpp linalg/tall.cpp)
set(resample resample/grid_rules.cpp resample/half_steps.cpp resample/resampler.cpp
             resample/resampler_checkpoint.cpp resample/stamp_gate.cpp)
set(fit fit/dmdc.cpp fit/pair_data.cpp fit/rank.cpp fit/regression.cpp fit/subspaces.cpp
        lift/lifted_fit.cpp lift/polynomial.cpp lift/selection.cpp
        methods/least_squares.cpp methods/total_least_squares.cpp)
set(model model/assembly.cpp model/continuity.cpp model/model.cpp model/own_state.cpp model/spectrum.cpp
          model/stability.cpp trust/eigenvalue_errors.cpp trust/quality.cpp)
set(answers model/continuous.cpp model/forecast.cpp model/frequency_response.cpp model/recording.cpp
            model/step_response.cpp model/terms.cpp model/transfer_text.cpp)
set(trust trust/bias.cpp trust/curvature.cpp trust/dead_time.cpp trust/fast_modes.cpp trust/feedback.cpp
          trust/lagged.cpp trust/outliers.cpp trust/prediction.cpp trust/replay.cpp trust/residuals.cpp)
set(verdict trust/cures.cpp trust/examination.cpp trust/finding.cpp trust/fit_checks.cpp trust/grid_checks.cpp
            trust/innovations.cpp trust/lift_cures.cpp trust/run_watch.cpp trust/same_row.cpp
            trust/steps.cpp trust/system_checks.cpp trust/unseen_modes.cpp trust/warnings.cpp)
set(likelihood likelihood/cost.cpp likelihood/filter.cpp likelihood/first_state.cpp likelihood/refinement.cpp
               likelihood/signals.cpp likelihood/slopes.cpp likelihood/system.cpp likelihood/track.cpp)
set(search search/automatic.cpp search/banks.cpp search/conditioning.cpp search/identified.cpp search/lags.cpp
           search/orders.cpp search/realisation.cpp search/rounding.cpp search/spikes.cpp search/starts.cpp
           search/subspace.cpp)
add_library(dmdc_core STATIC ${settings} ${resample} ${ingest} ${fit} ${model} ${answers} ${trust} ${verdict}
                             ${likelihood} ${search} ingest/timeline.cpp linalg/eigensystem.cpp linalg/gram_svd.cpp
                             linalg/kernels.cpp linalg/logarithm.cpp linalg/solve.cpp linalg/svd.cpp)
add_library(dmdc::core ALIAS dmdc_core)
dmdc_compile_together(dmdc_core settings resample ingest fit model answers trust verdict likelihood search)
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
# Eigen 3.4 leaves the loop of a plane rotation for the compiler to vectorise.
set_source_files_properties(linalg/gram_svd.cpp PROPERTIES COMPILE_OPTIONS "-ftree-vectorize;-fno-math-errno")
