#include "server/service/template_finder.hpp"

#include <algorithm>

#include "core/support/text.hpp"
#include "proto/config.hpp"

namespace dmdc {

TemplateFinder::TemplateFinder(Resources& resources) : workers_(resources.workers) {
  resources.find_template = [this](const std::string& name, Then then) {
    find(name, std::move(then));
  };
}

void TemplateFinder::find(const std::string& name, Then then) {
  const std::scoped_lock lock(mutex_);
  waiting_.emplace_back(name, std::move(then));
  if (!is_asking_) workers_.post([this] { ask(); });
  is_asking_ = true;
}

void TemplateFinder::ask() {
  std::unique_lock lock(mutex_);
  is_asking_ = !waiting_.empty();
  if (!is_asking_) return;
  const auto waiters = std::make_shared<const Waiters>(std::exchange(waiting_, {}));
  lock.unlock();
  const auto done = [this, waiters](Listing listing) {
    run_guarded([&] { answer(*waiters, std::move(listing)); });
    workers_.post([this] { ask(); });
  };
  try {
    if (host_ == nullptr)
      throw Error(ErrorCode::unavailable, "the daemon is starting; try again in a moment");
    host_.load()->list({.of = ListQuery::Of::templates}, done);
  } catch (...) {
    done({.streams = {}, .damaged = {}, .error = current_error()});
  }
}

void TemplateFinder::answer(const Waiters& waiters, Listing listing) {
  try {
    if (!listing.error) read(std::move(listing.streams));
  } catch (...) {
    listing.error = current_error();
  }
  for (const auto& [name, then] : waiters) {
    const auto found = std::ranges::find_if(
        templates_, [&name = name](const auto& each) { return matches(each->pattern, name); });
    if (listing.error) {
      then({.error = Error(listing.error->code(),
                           text("a new stream needs the templates, but ", listing.error->what()))});
    } else {
      then({.found = found == templates_.end() ? nullptr : *found});
    }
  }
}

void TemplateFinder::read(std::vector<Listing::Entry> entries) {
  if (entries == entries_) return;
  std::vector<std::shared_ptr<const Template>> templates;
  templates.reserve(entries.size());
  for (const auto& [name, config] : entries) {
    templates.push_back(std::make_shared<const Template>(
        Template{name.substr(template_prefix.size()), changed_by_text(Config(), config)}));
  }
  std::ranges::sort(templates, is_more_specific, &Template::pattern);
  templates_ = std::move(templates);
  entries_ = std::move(entries);
}

}  // namespace dmdc
