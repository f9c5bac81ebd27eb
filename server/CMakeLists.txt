file(GLOB dashboard CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/clients/dashboard/*.html ${PROJECT_SOURCE_DIR}/clients/dashboard/*.css
     ${PROJECT_SOURCE_DIR}/clients/dashboard/*.js ${PROJECT_SOURCE_DIR}/clients/dashboard/*.svg)
find_file(DMDC_CHART_JS NAMES chart.min.js chart.umd.js PATHS /usr/share/javascript/chart.js REQUIRED DOC "Chart.js, from libjs-chart.js")
configure_file(${DMDC_CHART_JS} chart.js COPYONLY)
configure_file(openapi.json openapi.json @ONLY)
set(assets ${dashboard} ${CMAKE_CURRENT_BINARY_DIR}/chart.js ${CMAKE_CURRENT_BINARY_DIR}/openapi.json
           ${PROJECT_SOURCE_DIR}/proto/schema.json)
add_custom_command(OUTPUT assets.cpp DEPENDS ${assets} http/embed.cmake VERBATIM
  COMMAND ${CMAKE_COMMAND} -DOUTPUT=assets.cpp "-DFILES=${assets}" -P ${CMAKE_CURRENT_SOURCE_DIR}/http/embed.cmake)
set_source_files_properties(assets.cpp PROPERTIES COMPILE_OPTIONS -Wno-overlength-strings)

set(storage base/current_error.cpp base/tokens.cpp state/resends.cpp state/stream_state.cpp
            storage/format.cpp storage/journal.cpp storage/overflow.cpp
            storage/memory_store.cpp storage/recovery.cpp storage/spare_space.cpp storage/sqlite.cpp storage/sqlite_store.cpp
            storage/stored_config.cpp)
set(service stream/admission.cpp stream/allowance.cpp stream/answers.cpp stream/job.cpp stream/line_write.cpp
            stream/model_answers.cpp stream/model_maker.cpp stream/named_values.cpp stream/publication.cpp
            stream/publisher.cpp stream/reader.cpp stream/searcher.cpp stream/stream.cpp stream/stream_status.cpp
            stream/subscriptions.cpp stream/transfers.cpp stream/writer.cpp service/metrics.cpp service/registry.cpp
            service/service.cpp daemon.cpp)
set(cluster cluster/bundles.cpp cluster/bus.cpp cluster/cluster.cpp cluster/cluster_store.cpp cluster/jetstream.cpp
            cluster/log_format.cpp cluster/log_index.cpp cluster/log_replay.cpp
            cluster/members.cpp cluster/ownership.cpp cluster/partition.cpp
            cluster/peers.cpp cluster/relays.cpp cluster/wire.cpp)
set(web http/guard.cpp http/influx.cpp http/responses.cpp http/routes.cpp)
set(transport base/elastic_pool.cpp base/turns.cpp base/workers.cpp net/connection.cpp net/outbox.cpp net/tcp_connection.cpp
              http/http_connection.cpp network.cpp)
add_library(dmdc_server STATIC ${cluster} ${storage} ${service} ${web} ${transport} assets.cpp base/log.cpp options.cpp)
dmdc_compile_together(dmdc_server cluster storage service web transport)
target_link_libraries(dmdc_server
  PUBLIC dmdc_proto Threads::Threads
  PRIVATE dmdc_gzip Boost::headers Boost::url CLI11::CLI11 OpenSSL::SSL PkgConfig::nats PkgConfig::xxhash spdlog::spdlog SQLite::SQLite3)
# It runs once, and takes longer to optimise than it will ever run.
set_source_files_properties(options.cpp PROPERTIES COMPILE_OPTIONS -Og)

add_executable(dmdcd main.cpp)
target_link_libraries(dmdcd PRIVATE dmdc_server)
# A request is allocated on one thread and freed on another. glibc's allocator takes a lock for that,
# which nearly halves the rate of small pushes. A sanitizer brings its own.
if(NOT DMDC_SANITIZE)
  target_link_libraries(dmdcd PRIVATE PkgConfig::jemalloc)
endif()
