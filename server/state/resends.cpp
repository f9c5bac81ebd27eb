#include "server/state/resends.hpp"

#include <xxhash.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

#include "core/ingest/state.hpp"

namespace dmdc {
namespace {

// Several times a usual batch, and few enough to search at each resend.
constexpr Index rows_compared = 16'384;
constexpr std::size_t most_spans = 64;
// With these, marks lie about a tenth of their age apart.
constexpr std::size_t most_marks = 128;
constexpr std::size_t age_per_spacing = 10;

bool is_same_row(const Rows& one, Index i, const Rows& other, Index j) {
  if (one.cols() == 0) return true;
  const auto a = one.row(i).array();
  const auto b = other.row(j).array();
  return (a == b || (a.isNaN() && b.isNaN())).all();
}

// It has 60 bits, as a stored whole number may.
std::uint64_t hash_of_row(const Push& push, Index i) {
  XXH64_hash_t hash = 0;
  for (const Rows* rows : {&push.x, &push.u}) {
    if (rows->cols() == 0) continue;
    hash = XXH3_64bits_withSeed(rows->row(i).data(),
                                static_cast<std::size_t>(rows->cols()) * sizeof(double), hash);
  }
  return hash >> 4U;
}

// What is known of one of a write's rows: nothing, that it came before, or that its stamp did.
enum class Seen : std::uint8_t { not_at_all, whole, with_other_values };

// Fills in `seen`, and returns whether the record has a stamp from `from` to the write's last.
bool compare_with_record(const Push& push, const EstimatorState& state, double from,
                         std::vector<Seen>& seen) {
  const Trajectory recorded = state.record.latest_unturned(rows_compared);
  std::multimap<double, Index> by_stamp;
  for (Index j = 0; const double t : recorded.t) {
    if (t >= from && t <= push.t.back()) by_stamp.emplace(t, j);
    ++j;
  }
  const bool overlaps = !by_stamp.empty();
  for (std::size_t i = 0; i < seen.size(); ++i) {
    // Each recorded row answers for one that comes again, and they come in the same order.
    const auto row = static_cast<Index>(i);
    const auto found = by_stamp.lower_bound(push.t[i]);
    if (found == by_stamp.end() || found->first != push.t[i]) {
      const bool repeats = i > 0 && push.t[i] == push.t[i - 1] && seen[i - 1] != Seen::not_at_all;
      if (repeats && push.t[i] == recorded.t.back()) seen[i] = Seen::with_other_values;
    } else if (is_same_row(push.u, row, recorded.u, found->second) &&
               (state.tracking || is_same_row(push.x, row, recorded.x, found->second))) {
      seen[i] = Seen::whole;
      by_stamp.erase(found);
    } else if (recorded.t.front() != push.t[i]) {  // Rows of the oldest stamp may have left.
      seen[i] = Seen::with_other_values;
    }
  }
  return overlaps;
}

}  // namespace

std::vector<Index> Resends::fresh_rows(const Push& push, const Estimator& estimator,
                                       bool by_record_alone) {
  const std::vector<double>& t = push.t;
  if (t.empty()) return {};
  const EstimatorState& state = EstimatorAccess::state(estimator);
  const double longest_step =
      Timeline::gap_factor * state.settings.dt.value_or(state.timeline.estimated_dt().value_or(0));
  // A write that follows the last one also answers for the time between them.
  const double before = std::exchange(last_written_, t.back()).value_or(t.front());
  const bool follows = before < t.front() && t.front() - before <= longest_step;
  const double from = follows ? std::nextafter(before, t.front()) : t.front();

  std::vector<Seen> seen(t.size());
  const bool goes_back = !by_record_alone && !spans_.empty() && t.front() <= spans_.back().last;
  bool passes_over = (goes_back || state.timeline.has_passed(t.front())) &&
                     compare_with_record(push, state, from, seen);
  bool has_one = std::ranges::count(seen, Seen::whole) > 0;
  for (const auto& [stamp, hash] : marks_) {
    if (!goes_back || stamp < from || stamp > t.back()) continue;
    passes_over = true;
    for (const double& same : std::ranges::equal_range(t, stamp))
      has_one = has_one || hash_of_row(push, &same - t.data()) == hash;
  }
  if (passes_over && !has_one) forget_from(from);

  std::vector<Index> fresh;
  for (std::size_t i = 0; i < t.size(); ++i) {
    if (seen[i] == Seen::with_other_values ||
        (seen[i] == Seen::not_at_all && !(goes_back && has_covered(t[i]))))
      fresh.push_back(static_cast<Index>(i));
  }
  const auto mark = [&](Index row) {
    add_mark({t[static_cast<std::size_t>(row)], hash_of_row(push, row)});
  };
  for (std::size_t age = 1; age < fresh.size(); age += 1 + age / age_per_spacing)
    mark(fresh[fresh.size() - age]);
  if (!fresh.empty()) mark(fresh.front());
  for (std::size_t i = 0; i < t.size(); ++i) {
    const double first = i == 0 && follows ? before : t[i];
    // Until the step is known, only a write's ends can be those of a span.
    while (i + 1 < t.size() && (longest_step == 0 || t[i + 1] - t[i] <= longest_step)) ++i;
    add_span({first, t[i]});
  }
  return fresh;
}

bool Resends::has_covered(double t) const {
  const auto span = std::ranges::lower_bound(spans_, t, {}, &Span::last);
  return span != spans_.end() && span->first <= t;
}

void Resends::forget_from(double t) {
  std::erase_if(marks_, [t](const Mark& mark) { return mark.t >= t; });
  std::erase_if(spans_, [t](const Span& span) { return span.first >= t; });
  if (!spans_.empty() && spans_.back().last >= t)
    spans_.back().last = std::nextafter(t, spans_.back().first);
}

// Of too many, the two with the shortest hole between them become one.
void Resends::add_span(Span added) {
  const auto first = std::ranges::lower_bound(spans_, added.first, {}, &Span::last);
  const auto end = std::ranges::upper_bound(spans_, added.last, {}, &Span::first);
  if (first < end)
    added = {std::min(added.first, first->first), std::max(added.last, std::prev(end)->last)};
  spans_.insert(spans_.erase(first, end), added);
  if (spans_.size() <= most_spans) return;
  const auto hole = [](auto before) { return std::next(before)->first - before->last; };
  auto shortest = spans_.begin();
  for (auto span = spans_.begin(); std::next(span) != spans_.end(); ++span) {
    if (hole(span) < hole(shortest)) shortest = span;
  }
  std::next(shortest)->first = shortest->first;
  spans_.erase(shortest);
}

// Of too many, the one goes whose neighbours are nearest for their age.
void Resends::add_mark(Mark mark) {
  marks_.insert(std::ranges::upper_bound(marks_, mark.t, {}, &Mark::t), mark);
  if (marks_.size() <= most_marks) return;
  const auto spacing = [&](auto middle) {
    const double span = std::next(middle)->t - std::prev(middle)->t;
    return span > 0 ? span / (marks_.back().t - std::prev(middle)->t) : 0;
  };
  auto closest = marks_.begin() + 1;
  for (auto middle = closest; std::next(middle) != marks_.end(); ++middle) {
    if (spacing(middle) < spacing(closest)) closest = middle;
  }
  marks_.erase(closest);
}

void Resends::fields(auto& io, auto& resends) {
  io.list(resends.spans_, [&](auto& span) { io(span.first, span.last); });
  io.list(resends.marks_, [&](auto& mark) { io(mark.t, mark.hash); });
  io(resends.last_written_);
}

void Resends::save(ByteWriter& writer) const { fields(writer, *this); }

void Resends::load(ByteReader& reader) {
  fields(reader, *this);
  double end = -std::numeric_limits<double>::infinity();
  for (const Span& span : spans_)
    require_intact(std::exchange(end, span.last) < span.first && span.first <= span.last, "span");
  require_intact(spans_.size() <= most_spans && marks_.size() <= most_marks &&
                     std::ranges::is_sorted(marks_, {}, &Mark::t),
                 "mark");
}

}  // namespace dmdc
