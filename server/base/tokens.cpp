#include "server/base/tokens.hpp"

#include <openssl/crypto.h>
#include <openssl/sha.h>

#include <algorithm>
#include <map>
#include <sstream>

#include "core/support/text.hpp"
#include "proto/text/encoding.hpp"

namespace dmdc {
namespace {

Grant::Digest digest_of(std::string_view token) {
  Grant::Digest digest{};
  SHA256(reinterpret_cast<const unsigned char*>(token.data()), token.size(), digest.data());
  return digest;
}

// No message repeats a word of the file, since any might be a token.
std::map<Grant::Digest, std::vector<Grant::Rule>> read_rules(const std::string& path) {
  std::map<Grant::Digest, std::vector<Grant::Rule>> rules;
  std::istringstream lines(read_text_file(path));
  int number = 0;
  for (std::string line; std::getline(lines, line);) {
    ++number;
    std::istringstream split(line);
    std::vector<std::string> words;
    for (std::string word; split >> word && !word.starts_with('#');) words.push_back(word);
    if (words.empty()) continue;
    const std::optional<Role> role = named<Role>(lowercase(words[0]));
    if (!role || words.size() < 2 || words.size() > 3) {
      refuse(ErrorCode::bad_request, path, ", line ", number,
             ": write ROLE TOKEN [STREAM-PREFIX], where ROLE is read, write or admin");
    }
    rules[digest_of(words[1])].push_back(
        {.role = *role, .prefix = words.size() == 3 ? words[2] : ""});
  }
  return rules;
}

}  // namespace

bool Grant::allows(Role role, std::string_view stream) const {
  return !outdated && std::ranges::any_of(rules, [&](const Rule& rule) {
    return rule.role >= role && stream.starts_with(rule.prefix);
  });
}

bool Grant::allows_some(Role role, std::string_view start_of_names) const {
  return std::ranges::any_of(rules, [&](const Rule& rule) {
    return allows(role, rule.prefix.starts_with(start_of_names) ? rule.prefix : start_of_names);
  });
}

GrantPointer unlimited_grant() {
  const auto everything = std::make_shared<Grant>();
  everything->rules = {{.role = Role::admin, .prefix = ""}};
  return everything;
}

Tokens::Tokens(std::string path) : path_(std::move(path)) {
  if (path_.empty()) {
    anonymous_ = unlimited_grant();
    return;
  }
  reload();
}

void Tokens::reload() {
  if (path_.empty()) return;
  auto wanted = read_rules(path_);
  if (wanted.empty())
    refuse(ErrorCode::bad_request, path_, " holds no token; add a line such as: admin TOKEN");
  const std::scoped_lock lock(mutex_);
  std::erase_if(grants_, [&](const GrantPointer& grant) {
    const auto found = wanted.find(grant->digest);
    grant->outdated = found == wanted.end() || found->second != grant->rules;
    if (!grant->outdated) wanted.erase(found);
    return grant->outdated.load();
  });
  for (auto& [digest, rules] : wanted) {
    const auto grant = std::make_shared<Grant>();
    grant->digest = digest;
    grant->rules = std::move(rules);
    grants_.push_back(grant);
  }
}

GrantPointer Tokens::find(std::string_view token) const {
  return anonymous_ ? anonymous_ : find(digest_of(token));
}

GrantPointer Tokens::current(const GrantPointer& grant) const {
  return grant && grant->outdated ? find(grant->digest) : grant;
}

GrantPointer Tokens::find(const Grant::Digest& digest) const {
  const std::scoped_lock lock(mutex_);
  GrantPointer found;
  for (const GrantPointer& grant : grants_) {
    if (CRYPTO_memcmp(grant->digest.data(), digest.data(), digest.size()) == 0) found = grant;
  }
  return found;
}

}  // namespace dmdc
