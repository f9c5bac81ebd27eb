# Writes OUTPUT, a source file that defines assets() for the files in the list FILES.
set(entries "")
foreach(path IN LISTS FILES)
  get_filename_component(name ${path} NAME)
  file(SIZE ${path} size)
  file(READ ${path} hex HEX)
  string(REGEX REPLACE "(..)" "\\\\x\\1" escaped "${hex}")
  string(APPEND entries "    Asset{\"${name}\", {\"${escaped}\", ${size}}},\n")
endforeach()
file(WRITE ${OUTPUT} "#include <array>
#include \"server/http/assets.hpp\"
std::span<const dmdc::Asset> dmdc::assets() {
  static constexpr std::array all = {\n${entries}  };
  return all;
}\n")
