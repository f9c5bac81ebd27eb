// The method `auto`. Between searches, the model of the last one is refreshed on the record as that
// is then.

#include <utility>

#include "core/families/automatic/auto_fit.hpp"
#include "core/families/automatic/block_choice.hpp"
#include "core/families/paper/paper_model.hpp"
#include "core/families/table.hpp"

namespace dmdc {
namespace {

Subject plain_subject(const FitRequest& request) {
  return request.subject(plain_settings(request.settings, request.input.Q.has_value()));
}

AutoSearch whole_search(const FitRequest& request) {
  AutoSearch search = search_record(request);
  if (!search.has_model) return search;
  AutoSearch likeliest = search;
  try_on_blocks(search, *on_the_record(likeliest, plain_subject(request), request));
  return search;
}

std::unique_ptr<Fitted> refresh(AutoSearch search, const FitRequest& request) {
  Subject subject = plain_subject(request);
  std::unique_ptr<Fitted> fitted = search.has_model
                                       ? on_the_record(search, std::move(subject), request)
                                       : paper_model(std::move(subject), Method::ls, as_measured);
  if (search.is_cut_short) {
    add(fitted->findings, WarningCode::search_unfinished,
        Finding{.seen = "the search reached the bound on its work, so the order or a dead time may "
                        "be wrong",
                .advice = "set r or input_lag, lower record, or use fewer channels"});
  }
  fitted->search = std::make_shared<const AutoSearch>(std::move(search));
  return fitted;
}

std::unique_ptr<Fitted> stand_in(const FitRequest& request) {
  std::unique_ptr<Fitted> fitted = paper_model(plain_subject(request), Method::ls, as_measured);
  Finding finding = search_beyond_bound(request.settings, request.record_size())
                        .value_or(Finding{.seen = "the search has not ended yet",
                                          .advice = "ask with fresh to wait for it"});
  finding.seen.insert(0, "this is the model of method \"ls\", as ");
  add(fitted->findings, WarningCode::search_unfinished, finding);
  return fitted;
}

}  // namespace

std::shared_ptr<const Search> search_automatic(const FitRequest& request) {
  return std::make_shared<const AutoSearch>(whole_search(request));
}

std::unique_ptr<Fitted> fit_automatic(const FitRequest& request) {
  const auto* const last = dynamic_cast<const AutoSearch*>(request.search);
  if (!request.may_search) {
    return last != nullptr && last->can_refresh(request.settings, request.counts)
               ? refresh(*last, request)
               : stand_in(request);
  }
  if (last != nullptr && !last->is_due(request.settings, request.counts)) {
    std::unique_ptr<Fitted> fitted = refresh(*last, request);
    if (!fitted->search->misses_motion) return fitted;
  }
  return refresh(whole_search(request), request);
}

}  // namespace dmdc
