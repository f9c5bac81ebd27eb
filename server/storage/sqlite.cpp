#include "server/storage/sqlite.hpp"

#include <sqlite3.h>

#include "core/support/text.hpp"
#include "server/storage/store.hpp"

namespace dmdc {
namespace {

struct Bind {
  sqlite3_stmt* statement;
  int index;

  int operator()(std::int64_t value) const { return sqlite3_bind_int64(statement, index, value); }
  int operator()(double value) const { return sqlite3_bind_double(statement, index, value); }
  int operator()(std::string_view value) const {
    return sqlite3_bind_text64(statement, index, value.data(), value.size(), SQLITE_STATIC,
                               SQLITE_UTF8);
  }
  int operator()(Database::Blob value) const {
    return sqlite3_bind_blob64(statement, index, value.bytes.data(), value.bytes.size(),
                               SQLITE_STATIC);
  }
};

}  // namespace

std::int64_t Database::Row::whole(int column) const {
  return sqlite3_column_int64(statement_, column);
}

std::string_view Database::Row::bytes(int column) const {
  const auto* data = static_cast<const char*>(sqlite3_column_blob(statement_, column));
  if (data == nullptr && sqlite3_errcode(sqlite3_db_handle(statement_)) == SQLITE_NOMEM)
    throw std::bad_alloc();
  return {data, static_cast<std::size_t>(sqlite3_column_bytes(statement_, column))};
}

void Database::Release::operator()(sqlite3* handle) const { sqlite3_close(handle); }
void Database::Release::operator()(sqlite3_stmt* statement) const { sqlite3_finalize(statement); }

Database::Database(const std::string& path) {
  sqlite3* opened = nullptr;
  const int result =
      sqlite3_open_v2(path.c_str(), &opened,
                      SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE | SQLITE_OPEN_NOMUTEX, nullptr);
  handle_.reset(opened);
  check(result);
  sqlite3_busy_timeout(opened, 2000);
}

void Database::run(const std::string& sql, std::initializer_list<Parameter> parameters,
                   const std::function<void(const Row&)>& each_row) {
  auto& statement = statements_[sql];
  if (!statement) {
    sqlite3_stmt* prepared = nullptr;
    check(sqlite3_prepare_v2(handle_.get(), sql.c_str(), -1, &prepared, nullptr));
    statement.reset(prepared);
  }
  const std::unique_ptr<sqlite3_stmt, int (*)(sqlite3_stmt*)> reset(statement.get(), sqlite3_reset);
  int index = 0;
  for (const Parameter& parameter : parameters) {
    check(std::visit(Bind{.statement = statement.get(), .index = ++index}, parameter));
  }
  int result = sqlite3_step(statement.get());
  for (; result == SQLITE_ROW; result = sqlite3_step(statement.get())) {
    if (each_row) each_row(Row(statement.get()));
  }
  check(result);
}

void Database::run_once(const std::string& sql) {
  check(sqlite3_exec(handle_.get(), sql.c_str(), nullptr, nullptr, nullptr));
}

void Database::fill_blob(const char* table, const char* column, std::string_view bytes) {
  sqlite3_blob* opened = nullptr;
  check(sqlite3_blob_open(handle_.get(), "main", table, column,
                          sqlite3_last_insert_rowid(handle_.get()), 1, &opened));
  const std::unique_ptr<sqlite3_blob, int (*)(sqlite3_blob*)> blob(opened, sqlite3_blob_close);
  check(sqlite3_blob_write(opened, bytes.data(), static_cast<int>(bytes.size()), 0));
}

std::int64_t Database::whole(const std::string& sql) {
  std::int64_t value = 0;
  run(sql, {}, [&](const Row& row) { value = row.whole(0); });
  return value;
}

void Database::transaction(const std::function<void()>& work) {
  try {
    run("BEGIN IMMEDIATE");
    work();
    run("COMMIT");
  } catch (...) {
    // After some faults SQLite has rolled back by itself.
    if (sqlite3_get_autocommit(handle_.get()) == 0)
      sqlite3_exec(handle_.get(), "ROLLBACK", nullptr, nullptr, nullptr);
    throw;
  }
}

void Database::check(int result) const {
  if (result == SQLITE_OK || result == SQLITE_DONE) return;
  if (result == SQLITE_NOMEM) throw std::bad_alloc();
  const std::string cause = handle_ ? sqlite3_errmsg(handle_.get()) : sqlite3_errstr(result);
  if (result == SQLITE_CORRUPT || result == SQLITE_NOTADB) {
    refuse(ErrorCode::storage, "the store is damaged (", cause, "); restore it from a backup");
  }
  throw StoreFault(
      text("the store failed (", cause, "); free some space or mend the disk, then try again"));
}

}  // namespace dmdc
