set(documents config.cpp held_channels.cpp model_json.cpp reply.cpp state_choice.cpp text/json.cpp watch_json.cpp)
set(requests request/json_number.cpp request/listed_rows.cpp request/request.cpp request/request_fields.cpp
             request/request_parser.cpp request/stream_names.cpp request/values.cpp)
set(text push_json.cpp request/lines.cpp text/field_choice.cpp text/json_text.cpp text/line_protocol.cpp
         text/name_list.cpp text/written_values.cpp)
add_library(dmdc_proto STATIC ${documents} ${requests} ${text} text/base64.cpp text/encoding.cpp text/time.cpp)
dmdc_compile_together(dmdc_proto documents requests text)
target_link_libraries(dmdc_proto PUBLIC dmdc::core nlohmann_json::nlohmann_json PRIVATE simdjson::simdjson)

# Apart, so that a program which uses the client library needs no zlib.
if(DMDC_PROGRAMS)
  add_library(dmdc_gzip STATIC text/gzip.cpp)
  target_link_libraries(dmdc_gzip PUBLIC dmdc::core PRIVATE ZLIB::ZLIB)
endif()

configure_file(version.hpp.in ${PROJECT_BINARY_DIR}/generated/proto/version.hpp)
