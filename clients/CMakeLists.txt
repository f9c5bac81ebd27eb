set(calls cpp/client.cpp cpp/feeder.cpp cpp/pipeline.cpp cpp/session.cpp)
add_library(dmdc_client STATIC ${calls} cpp/link.cpp)
add_library(dmdc::client ALIAS dmdc_client)
dmdc_compile_together(dmdc_client calls)
target_include_directories(dmdc_client PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/cpp/include>)
target_link_libraries(dmdc_client PUBLIC dmdc::core nlohmann_json::nlohmann_json
                                  PRIVATE dmdc_proto $<BUILD_INTERFACE:Boost::headers> OpenSSL::SSL Threads::Threads)
if(NOT DMDC_PROGRAMS)
  return()
endif()

add_library(dmdc_plants STATIC plants/plant.cpp)
target_link_libraries(dmdc_plants PUBLIC dmdc::core)

set(table table/table.cpp table/rows/calendar.cpp table/rows/cell_rows.cpp table/rows/cell_values.cpp
          table/rows/long_rows.cpp table/rows/long_signs.cpp table/rows/row_order.cpp table/rows/time_column.cpp
          table/rows/wide_rows.cpp table/syntax/cells.cpp table/syntax/columns.cpp table/syntax/dialect.cpp
          table/syntax/labels.cpp table/syntax/preamble.cpp table/syntax/stamps.cpp table/syntax/units.cpp
          table/rows/merged_rows.cpp table/rows/other_times.cpp table/rows/quality.cpp table/rows/time_parts.cpp
          table/syntax/condition.cpp table/syntax/table_place.cpp)
set(files table/files/array_text.cpp table/files/formats.cpp table/files/input.cpp table/files/mat_file.cpp
          table/files/mat_hdf5.cpp table/files/mat_layout.cpp table/files/matlab.cpp table/files/npy_header.cpp
          table/files/numpy.cpp)
set(mqtt mqtt/broker.cpp mqtt/broker_threads.cpp mqtt/devices.cpp mqtt/health_topics.cpp mqtt/payload.cpp
         mqtt/sampler.cpp mqtt/uplink.cpp)
set(reports cli/alarm_report.cpp cli/csv.cpp cli/fleet_report.cpp cli/intervals.cpp cli/model_report.cpp
            cli/path_report.cpp cli/plot.cpp cli/report.cpp cli/svg.cpp)
set(commands cli/answers.cpp cli/feed.cpp cli/fit.cpp cli/fleet.cpp cli/offline.cpp cli/mqtt.cpp cli/remote.cpp
             cli/simulate.cpp cli/table_reading.cpp
             cli/transfer.cpp cli/tune.cpp cli/watching.cpp)
add_library(dmdc_commands STATIC ${table} ${files} ${mqtt} ${reports} ${commands})
dmdc_compile_together(dmdc_commands table files mqtt reports commands)
target_link_libraries(dmdc_commands PUBLIC dmdc::client dmdc_plants dmdc_proto 
                                    PRIVATE dmdc_gzip PkgConfig::hdf5 PkgConfig::matio PkgConfig::mosquitto ZLIB::ZLIB)

set(flags cli/main.cpp cli/setting_flags.cpp cli/table_flags.cpp)
add_executable(dmdc ${flags})
dmdc_compile_together(dmdc flags)
target_link_libraries(dmdc PRIVATE dmdc_commands CLI11::CLI11)
# It runs once, and takes longer to optimise than it will ever run.
target_compile_options(dmdc PRIVATE -Og)
