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
            storage/memory_store.cpp storage/recent_records.cpp storage/recovery.cpp storage/spare_space.cpp
            storage/sqlite.cpp storage/sqlite_store.cpp
            storage/stored_config.cpp)
set(service daemon.cpp service/metrics.cpp service/metrics_page.cpp service/registry.cpp service/service.cpp
            service/stream_metrics.cpp stream/publish/pinned_publication.cpp stream/publish/watch_status.cpp stream/reader.cpp
            stream/stream.cpp stream/jobs/job.cpp stream/jobs/transfers.cpp stream/publish/baseline.cpp
            stream/publish/model_maker.cpp
            stream/publish/publication.cpp stream/publish/publisher.cpp stream/publish/schedule.cpp
            stream/publish/stream_status.cpp stream/publish/subscriptions.cpp stream/replies/answers.cpp
            stream/replies/model_answers.cpp stream/write/admission.cpp stream/write/allowance.cpp
            stream/write/line_write.cpp stream/write/named_values.cpp stream/write/writer.cpp)
set(fleet fleet/digest.cpp fleet/fleet_message.cpp fleet/fleet_reply.cpp fleet/fleet_table.cpp service/fan_out.cpp
          service/listing_replies.cpp service/split_write.cpp service/template_finder.cpp)
set(cluster cluster/cluster.cpp cluster/log/jetstream.cpp cluster/log/jetstream_setup.cpp
            cluster/log/log_format.cpp cluster/log/log_index.cpp cluster/log/log_replay.cpp
            cluster/nats/bus.cpp cluster/partitions/cluster_store.cpp
            cluster/partitions/members.cpp cluster/partitions/ownership.cpp cluster/partitions/partition.cpp
            cluster/peers/bundles.cpp cluster/peers/gathering.cpp cluster/peers/peers.cpp
            cluster/peers/relays.cpp cluster/peers/wire.cpp)
set(web http/guard.cpp http/influx.cpp http/responses.cpp http/routes.cpp)
set(transport base/elastic_pool.cpp base/turns.cpp base/work_queue.cpp base/workers.cpp net/connection.cpp net/outbox.cpp
              net/tcp_connection.cpp http/http_connection.cpp network.cpp)
add_library(dmdc_server STATIC ${cluster} ${storage} ${service} ${fleet} ${web} ${transport} assets.cpp base/log.cpp options.cpp)
dmdc_compile_together(dmdc_server cluster storage service fleet web transport)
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
