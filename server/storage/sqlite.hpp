#pragma once

// A thin owner of SQLite's handles. A damaged file throws `Error`, and other failures `StoreFault`.

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <string>
#include <variant>

struct sqlite3;
struct sqlite3_stmt;

namespace dmdc {

class Database {
 public:
  struct Blob {
    std::string_view bytes;
  };
  using Parameter = std::variant<std::int64_t, double, std::string_view, Blob>;

  class Row {
   public:
    explicit Row(sqlite3_stmt* statement) : statement_(statement) {}
    std::int64_t whole(int column) const;
    std::string_view bytes(int column) const;

   private:
    sqlite3_stmt* statement_;
  };

  explicit Database(const std::string& path);

  /// Runs one statement, which is compiled only once. Users' text goes in `parameters`.
  void run(const std::string& sql, std::initializer_list<Parameter> parameters = {},
           const std::function<void(const Row&)>& each_row = {});
  /// Runs a statement that is not worth keeping.
  void run_once(const std::string& sql);
  /// The first value of the first row.
  std::int64_t whole(const std::string& sql);
  /// Fills a blob of the row that was last inserted. Unlike a parameter, `bytes` are not copied
  /// whole.
  void fill_blob(const char* table, const char* column, std::string_view bytes);
  /// Commits what `work` does, or none of it.
  void transaction(const std::function<void()>& work);

 private:
  struct Release {
    void operator()(sqlite3* handle) const;
    void operator()(sqlite3_stmt* statement) const;
  };

  void check(int result) const;

  std::unique_ptr<sqlite3, Release> handle_;
  std::map<std::string, std::unique_ptr<sqlite3_stmt, Release>> statements_;
};

}  // namespace dmdc
