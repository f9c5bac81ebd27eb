file(GLOB dashboard CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/clients/dashboard/*.html ${PROJECT_SOURCE_DIR}/clients/dashboard/*.css
     ${PROJECT_SOURCE_DIR}/clients/dashboard/*.js ${PROJECT_SOURCE_DIR}/clients/dashboard/*.svg)
find_file(DMDC_CHART_JS NAMES chart.min.js chart.umd.js PATHS /usr/share/javascript/chart.js REQUIRED DOC "Chart.js, from libjs-chart.js")
configure_file(${DMDC_CHART_JS} chart.js COPYONLY)
configure_file(openapi.json openapi.json @ONLY)
set(assets ${dashboard} ${CMAKE_CURRENT_BINARY_DIR}/chart.js ${CMAKE_CURRENT_BINARY_DIR}/openapi.json
           ${PROJECT_SOURCE_DIR}/proto/schema.json)
add_custom_command(OUTPUT assets.cpp DEPENDS ${assets} embed.cmake VERBATIM
  COMMAND ${CMAKE_COMMAND} -DOUTPUT=assets.cpp "-DFILES=${assets}" -P ${CMAKE_CURRENT_SOURCE_DIR}/embed.cmake)
set_source_files_properties(assets.cpp PROPERTIES COMPILE_OPTIONS -Wno-overlength-strings)

set(storage format.cpp journal.cpp memory_store.cpp recovery.cpp sqlite.cpp sqlite_store.cpp stream_state.cpp)
set(service admission.cpp answers.cpp daemon.cpp job.cpp metrics.cpp publication.cpp publisher.cpp registry.cpp
            service.cpp stream.cpp tokens.cpp)
set(web web_responses.cpp web_routes.cpp)
set(transport connection.cpp http_connection.cpp network.cpp outbox.cpp tcp_connection.cpp workers.cpp)
set(cluster cluster/bus.cpp cluster/cluster.cpp cluster/jetstream.cpp cluster/members.cpp cluster/partition.cpp
            cluster/peers.cpp cluster/relays.cpp cluster/wire.cpp)
add_library(dmdc_server STATIC ${cluster} ${storage} ${service} ${web} ${transport} assets.cpp log.cpp options.cpp)
dmdc_compile_together(dmdc_server cluster storage service web transport)
target_link_libraries(dmdc_server
  PUBLIC dmdc_proto Threads::Threads
  PRIVATE Boost::headers CLI11::CLI11 OpenSSL::SSL PkgConfig::nats PkgConfig::xxhash spdlog::spdlog SQLite::SQLite3)
# It runs once, and takes longer to optimise than it will ever run.
set_source_files_properties(options.cpp PROPERTIES COMPILE_OPTIONS -Og)

add_executable(dmdcd main.cpp)
target_link_libraries(dmdcd PRIVATE dmdc_server)
# A request is allocated on one thread and freed on another. glibc's allocator takes a lock for that,
# which nearly halves the rate of small pushes. A sanitizer brings its own.
if(NOT DMDC_SANITIZE)
  target_link_libraries(dmdcd PRIVATE PkgConfig::jemalloc)
endif()
