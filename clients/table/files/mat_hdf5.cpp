#include "clients/table/files/mat_hdf5.hpp"

#include <hdf5.h>

#include <algorithm>
#include <array>

namespace dmdc {
namespace {

constexpr const char* class_attribute = "MATLAB_class";
constexpr auto plain_classes = std::to_array<std::string_view>(
    {"double", "single", "int8", "uint8", "int16", "uint16", "int32", "uint32", "int64", "uint64",
     "logical", "char", "cell", "struct"});

class Hdf5Id {
 public:
  explicit Hdf5Id(hid_t id) : id_(id) {}
  Hdf5Id(const Hdf5Id&) = delete;
  Hdf5Id& operator=(const Hdf5Id&) = delete;
  ~Hdf5Id() {
    if (id_ >= 0) H5Idec_ref(id_);
  }

  hid_t operator*() const { return id_; }

 private:
  hid_t id_;
};

// The name of its class, if it has one, and whether that is padded with nulls.
std::pair<std::string, bool> class_of(hid_t object) {
  constexpr std::size_t longest = 256;
  const Hdf5Id attribute(H5Aopen(object, class_attribute, H5P_DEFAULT));
  const Hdf5Id type(H5Aget_type(*attribute));
  const Hdf5Id space(H5Aget_space(*attribute));
  std::array<char, longest + 1> name{};
  if (H5Tget_class(*type) != H5T_STRING || H5Tis_variable_str(*type) != 0 ||
      H5Tget_size(*type) > longest || H5Sget_simple_extent_npoints(*space) != 1 ||
      H5Aread(*attribute, *type, name.data()) < 0)
    return {};
  return {name.data(), H5Tget_strpad(*type) != H5T_STR_NULLTERM};
}

void rewrite_class(hid_t object, const std::string& name) {
  const Hdf5Id type(H5Tcopy(H5T_C_S1));
  const Hdf5Id space(H5Screate(H5S_SCALAR));
  if (H5Tset_size(*type, name.size()) < 0 || H5Adelete(object, class_attribute) < 0) return;
  const Hdf5Id attribute(
      H5Acreate2(object, class_attribute, *type, *space, H5P_DEFAULT, H5P_DEFAULT));
  H5Awrite(*attribute, *type, name.data());
}

}  // namespace

void skip_hdf5_cleanup() { H5dont_atexit(); }

std::optional<std::vector<std::string>> remove_mat_objects(const char* path) {
  H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
  const Hdf5Id file(H5Fopen(path, H5F_ACC_RDWR, H5P_DEFAULT));
  std::vector<std::string> links;
  const auto keep = [](hid_t /*group*/, const char* name, const H5L_info_t* link, void* all) {
    if (link->type == H5L_TYPE_HARD)
      static_cast<std::vector<std::string>*>(all)->emplace_back(name);
    return herr_t{0};
  };
  if (*file < 0 || H5Lvisit(*file, H5_INDEX_NAME, H5_ITER_INC, keep, &links) < 0)
    return std::nullopt;

  std::vector<std::string> objects;
  for (std::string& link : links) {
    // The parts of an object have gone with it, and then have no class.
    const Hdf5Id object(H5Oopen(*file, link.c_str(), H5P_DEFAULT));
    const auto [name, is_padded] = class_of(*object);
    if (std::ranges::count(plain_classes, name) > 0) {
      if (is_padded) rewrite_class(*object, name);
    } else if (!name.empty() && !link.starts_with('#')) {
      H5Ldelete(*file, link.c_str(), H5P_DEFAULT);
      if (const std::size_t slash = link.rfind('/'); slash != std::string::npos)
        H5Adelete_by_name(*file, link.substr(0, slash).c_str(), "MATLAB_fields", H5P_DEFAULT);
      std::ranges::replace(link, '/', '.');
      objects.push_back(link);
    }
  }
  return objects;
}

}  // namespace dmdc
