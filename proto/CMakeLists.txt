set(documents config.cpp held_channels.cpp state_choice.cpp json.cpp model_json.cpp)
set(requests json_number.cpp listed_rows.cpp request.cpp request_fields.cpp request_parser.cpp values.cpp)
set(text json_text.cpp field_choice.cpp line_protocol.cpp lines.cpp push_json.cpp written_values.cpp)
add_library(dmdc_proto STATIC ${documents} ${requests} ${text} base64.cpp encoding.cpp reply.cpp time.cpp)
dmdc_compile_together(dmdc_proto documents requests text)
target_link_libraries(dmdc_proto PUBLIC dmdc::core nlohmann_json::nlohmann_json PRIVATE simdjson::simdjson)

# Apart, so that a program which uses the client library needs no zlib.
if(DMDC_PROGRAMS)
  add_library(dmdc_gzip STATIC gzip.cpp)
  target_link_libraries(dmdc_gzip PUBLIC dmdc::core PRIVATE ZLIB::ZLIB)
endif()

configure_file(version.hpp.in ${PROJECT_BINARY_DIR}/generated/proto/version.hpp)
