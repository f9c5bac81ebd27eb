#pragma once

#include <array>
#include <atomic>
#include <memory>
#include <mutex>
#include <string>
#include <string_view>
#include <vector>

#include "proto/request/ops.hpp"

namespace dmdc {

/// What one token allows.
struct Grant {
  struct Rule {
    Role role = Role::read;
    std::string prefix;
    bool operator==(const Rule&) const = default;
  };
  using Digest = std::array<unsigned char, 32>;

  /// For a `stream` that is only the start of names, this is whether it allows them all.
  bool allows(Role role, std::string_view stream) const;
  bool allows_some(Role role, std::string_view start_of_names) const;

  Digest digest{};  ///< Of the token, which is not kept.
  std::vector<Rule> rules;
  /// The token file no longer says this. The token may be there with other rules.
  mutable std::atomic<bool> outdated = false;
};

using GrantPointer = std::shared_ptr<const Grant>;

/// May do everything.
GrantPointer unlimited_grant();

/// The token file: one `ROLE TOKEN [STREAM-PREFIX]` a line.
class Tokens {
 public:
  /// With no path, everyone may do everything. Throws if the file is unreadable or wrong.
  explicit Tokens(std::string path);

  /// Reads the file again. If that throws, nothing has changed.
  void reload();

  /// What a caller without a token may do: null for nothing.
  GrantPointer anonymous() const { return anonymous_; }
  /// Null for an unknown token. The time taken does not depend on how nearly it matches.
  GrantPointer find(std::string_view token) const;
  /// `grant`, or what has replaced it.
  GrantPointer current(const GrantPointer& grant) const;

 private:
  GrantPointer find(const Grant::Digest& digest) const;

  std::string path_;
  GrantPointer anonymous_;
  mutable std::mutex mutex_;
  std::vector<GrantPointer> grants_;
};

}  // namespace dmdc
