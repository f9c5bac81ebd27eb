#include "core/watch/watch.hpp"

#include <algorithm>
#include <cmath>

#include "core/support/figures.hpp"
#include "core/watch/skips.hpp"

namespace dmdc {
namespace {

// An onset is sought among this many of the latest rows.
constexpr Index longest_look_back = 1024;
static_assert(longest_look_back < watching::Monitor::rows_kept);
// An episode is named this many rows after it was raised, and again each time that they have
// grown by the factor, for as long as its onset is in sight.
constexpr std::uint64_t first_naming = 20;
constexpr std::uint64_t naming_growth = 3;
constexpr std::uint64_t naming_pause = 28;
constexpr std::uint64_t never_again = std::uint64_t{1} << 59U;
// Once the detectors are quiet, the fault is tested on each block of this many rows. It has ended
// when they add up to this many nats against it, or twice as many while evidence lingers.
constexpr Index relief_block = 8;
constexpr double relief_needed = 8;
// It must also have been quiet for this many rows. A fault that comes and goes may take a wrong
// name on few rows, so one that is unknown, or was named on fewer than the third number, needs the
// second.
constexpr Index least_quiet = 32;
constexpr Index longest_quiet = 200;
constexpr std::uint64_t rows_to_confirm = 150;
// An alarm that follows the last within this many rows is a relapse. From the fourth in a row, it
// must be quiet for some rows to end. Both double each time, so that a plant on the edge does not
// raise one alarm after another.
constexpr Index chatter_rows = 64;
constexpr Index least_patience = 64;
constexpr Index free_relapses = 4;
constexpr Index most_relapses = 8;
// Evidence that began up to this many rows before a channel froze is put down to that.
constexpr std::uint64_t onset_leeway = 32;
constexpr Index missing_until_silent = 100;

bool has_usual_errors(const watching::Monitor& monitor) {
  constexpr double most_usual_ratio = 2;
  return !(error_ratios(monitor, 2 * relief_block).array() > most_usual_ratio).any();
}

}  // namespace

Health Watch::health() const {
  if (!log_.open().empty()) return Health::alarm;
  if (plan && (plan->teaches || !is_pinned())) return Health::learning;
  if (!is_pinned()) return Health::unwatched;
  if (missing_in_a_row_ >= missing_until_silent) return Health::silent;
  return is_outside_ ? Health::outside : Health::normal;
}

std::optional<std::pair<Index, Moment>> Watch::outside() const {
  const std::optional<Index> channel = is_outside_ ? lookout_.outside(*reference_) : std::nullopt;
  if (!channel || !left_range_) return std::nullopt;
  return std::pair(*channel, *left_range_);
}

void Watch::pin(std::shared_ptr<const Reference> reference, Index states, const Trajectory& lead_in,
                const Moment& now) {
  watching::Lookout lookout(*reference, states);
  lookout.lead_in(*reference, lead_in);
  unpin(now);
  reference_ = std::move(reference);
  lookout_ = std::move(lookout);
  now_ = now.snapshot;
  judged_from_ = now_ + 1;
}

void Watch::unpin(const Moment& now) {
  clear_all(now, std::nullopt);
  Watch empty;
  empty.log_ = std::move(log_);
  *this = std::move(empty);
}

void Watch::clear_all(const Moment& now, std::optional<Acceptance> accepted) {
  while (!log_.open().empty()) log_.clear(log_.open().front(), now, accepted);
  episode_.reset();
}

Moment Watch::moment(std::uint64_t snapshot) const {
  const double time = times_.empty() ? unknown : times_[snapshot % times_.size()];
  return {.snapshot = snapshot, .time = std::isnan(time) ? std::nullopt : std::optional(time)};
}

Moment Watch::ago(Index age) const {
  const auto back = static_cast<std::uint64_t>(std::clamp<Index>(age, 1, longest_look_back) - 1);
  return moment(std::max(now_ - std::min(back, now_), std::min(judged_from_, now_)));
}

void Watch::judge(const Snapshots& x, const Snapshots& u, std::span<const double> t,
                  std::uint64_t first) {
  if (!is_pinned() || (plan && plan->teaches)) return;
  if (!t.empty() && times_.empty()) times_.assign(longest_look_back, unknown);
  for (Index j = 0; j < x.rows(); ++j) {
    now_ = first + static_cast<std::uint64_t>(j);
    if (!times_.empty())
      times_[now_ % times_.size()] = t.empty() ? unknown : t[static_cast<std::size_t>(j)];
    if (std::exchange(is_broken_, false)) {
      const double seconds =
          moment(now_).time.value_or(unknown) - moment(now_ - 1).time.value_or(unknown);
      lookout_.break_run(watching::rows_skipped(seconds, reference_->dt));
    }
    missing_in_a_row_ = x.row(j).hasNaN() || u.row(j).hasNaN() ? missing_in_a_row_ + 1 : 0;
    const watching::Evidence evidence = lookout_.judge(*reference_, x.row(j), u.row(j));
    follow_range();
    const bool may_be_frozen =
        !lookout_.frozen().empty() || log_.open().size() > (episode_ ? 1U : 0U);
    if (may_be_frozen && follow_frozen() && !episode_) {
      lookout_.end_fault();
      judged_from_ = now_;
    } else if (evidence.is_on || episode_) {
      follow_episode(evidence);
    }
  }
  // A reference stops growing at the first sign of a fault.
  if (plan && !log_.all().empty() && log_.all().back().raised.snapshot > reference_->last.snapshot)
    plan.reset();
}

void Watch::follow_range() {
  const bool was_outside =
      std::exchange(is_outside_, lookout_.monitor().range().outside().has_value());
  if (lookout_.monitor().range().is_back() && !episode_) judged_from_ = now_;
  if (is_outside_ && !was_outside) left_range_ = moment(now_);
}

// Returns whether a channel has frozen or thawed.
bool Watch::follow_frozen() {
  const std::uint64_t before = log_.edits();
  std::vector<watching::Lookout::Frozen> fresh = lookout_.frozen();
  for (const std::uint64_t id : std::vector(log_.open())) {
    const LoggedAlarm& alarm = *log_.find(id);
    if (alarm.kind != Fault::sensor_frozen) continue;
    std::erase_if(fresh, [&](const auto& frozen) { return frozen.channel == alarm.channel; });
    if (!lookout_.is_frozen(alarm.channel)) log_.clear(id, moment(now_));
  }
  for (const watching::Lookout::Frozen& frozen : fresh) raise_frozen(frozen);
  return log_.edits() != before;
}

void Watch::raise_frozen(const watching::Lookout::Frozen& frozen) {
  const auto back = static_cast<std::uint64_t>(std::min(frozen.repeats, longest_look_back));
  LoggedAlarm alarm{{.kind = Fault::sensor_frozen,
                     .channel = frozen.channel,
                     .size = frozen.value,
                     .onset = moment(now_ + 1 - std::min(back, now_)),
                     .raised = moment(now_)}};
  alarm.is_named = true;
  const LoggedAlarm* const earlier = episode_ ? log_.find(episode_->alarm) : nullptr;
  if (earlier == nullptr || earlier->raised.snapshot + onset_leeway < alarm.onset.snapshot) {
    log_.raise(std::move(alarm));
    return;
  }
  alarm.id = earlier->id;
  alarm.revision = earlier->revision;
  if (earlier->raised.snapshot >= alarm.onset.snapshot) alarm.raised = earlier->raised;
  episode_.reset();
  log_.update(std::move(alarm));
}

void Watch::follow_episode(const watching::Evidence& evidence) {
  if (!episode_) {
    // A frozen channel misleads the controllers too, so it may explain any evidence.
    if (lookout_.excuses() || !log_.open().empty()) return;
    LoggedAlarm alarm;
    alarm.channel = lookout_.suspect(*reference_, evidence);
    alarm.size =
        error_ratios(lookout_.monitor(), std::min(evidence.age, longest_look_back))(evidence.state);
    alarm.onset = ago(evidence.age);
    alarm.raised = moment(now_);
    const bool chatters =
        last_cleared_ > 0 &&
        std::cmp_less(now_ - last_cleared_, std::max(4 * patience(), chatter_rows));
    relapses_ = chatters ? std::min(relapses_ + 1, most_relapses) : 0;
    episode_ = {.alarm = log_.raise(std::move(alarm)), .next_naming = now_ + first_naming};
    return;
  }
  const bool is_known = episode_->is_confirmed && episode_->fault &&
                        log_.find(episode_->alarm)->kind != Fault::unknown;
  if (evidence.is_on && !(evidence.lingers && is_known)) {
    episode_->quiet_for = 0;
    episode_->relief = 0;
    if (now_ >= episode_->next_naming && !may_be_ending()) name_episode();
  } else if (has_episode_ended(evidence.lingers ? 2 * relief_needed : relief_needed)) {
    // The end of a fault would echo as it passes through the lags. A rough model ends an episode so
    // soon that those rows may just as well be the start of the next.
    if (lookout_.monitor().model().is_detailed()) lookout_.end_fault();
    log_.clear(std::exchange(episode_, std::nullopt)->alarm, moment(now_));
    last_cleared_ = now_;
    judged_from_ = now_ - std::min<std::uint64_t>(now_, relief_block);
  }
}

void Watch::name_episode() {
  LoggedAlarm alarm = *log_.find(episode_->alarm);
  const auto age_of = [&](std::uint64_t snapshot) {
    return std::clamp<Index>(static_cast<Index>(now_ - snapshot) + 1, 1, longest_look_back);
  };
  const Index oldest = age_of(judged_from_);
  watching::Diagnosis found =
      lookout_.diagnose(*reference_, oldest, std::min(age_of(alarm.raised.snapshot), oldest));
  alarm.kind = found.cause.kind;
  alarm.channel = found.cause.channel;
  alarm.size = found.size;
  alarm.frequency = found.frequency;
  alarm.others = std::move(found.others);
  alarm.is_named = true;
  episode_->fault.reset();
  if (found.age > 0) {
    // An onset at the edge of the window may lie before it.
    if (found.age < longest_look_back) alarm.onset = ago(found.age);
    episode_->fault = std::move(found.likeliest);
    episode_->is_confirmed = now_ >= alarm.raised.snapshot + rows_to_confirm;
    episode_->fault_onset = ago(found.age).snapshot;
  }
  const std::uint64_t last = alarm.onset.snapshot + longest_look_back - onset_leeway;
  const std::uint64_t next = alarm.raised.snapshot + naming_growth * (now_ - alarm.raised.snapshot);
  episode_->next_naming = now_ + onset_leeway < last ? std::min(next, last) : never_again;
  log_.update(std::move(alarm));
}

// A fault that has just ended would be misnamed, so its name stays for one more pause, and for
// further ones while the errors are back to their usual size.
bool Watch::may_be_ending() {
  Episode& episode = *episode_;
  if (!episode.fault) return false;
  if (std::exchange(episode.has_paused, false) && !has_usual_errors(lookout_.monitor()))
    return false;
  episode.has_paused = support(2 * relief_block) < -relief_needed;
  if (episode.has_paused) episode.next_naming = now_ + naming_pause;
  return episode.has_paused;
}

double Watch::support(Index rows) const {
  return support_for(*episode_->fault, lookout_.monitor(),
                     static_cast<Index>(now_ - episode_->fault_onset) + 1, rows);
}

Index Watch::patience() const {
  return relapses_ < free_relapses ? 0 : least_patience << (relapses_ - free_relapses);
}

bool Watch::has_episode_ended(double relief) {
  Episode& episode = *episode_;
  if (!log_.find(episode.alarm)->is_named) name_episode();
  const Index quiet_for = episode.quiet_for++;
  if (quiet_for < patience()) return false;
  // A controller that is still out of range may still be making up for the fault.
  const watching::Monitor& monitor = lookout_.monitor();
  if (!episode.fault || !monitor.model().is_detailed()) return !monitor.range().is_unproven();
  if (log_.find(episode.alarm)->kind == Fault::unknown) return quiet_for >= longest_quiet;
  if (quiet_for % relief_block != 0) return false;
  const double latest = support(relief_block);
  episode.relief = std::max(0.0, episode.relief - latest);
  if (latest > 0 && now_ >= episode.next_naming) name_episode();
  return !(episode.relief < relief) &&
         quiet_for >= (episode.is_confirmed ? least_quiet : longest_quiet);
}

bool Watch::is_intact(Index states) const {
  if (!lookout_.is_intact(*reference_, states) || relapses_ < 0 || relapses_ > most_relapses ||
      (!times_.empty() && std::ssize(times_) != longest_look_back))
    return false;
  // Each open alarm is the episode's, or a frozen channel's.
  const auto is_followed = [&](std::uint64_t id) {
    return (log_.find(id)->kind == Fault::sensor_frozen) != (episode_ && episode_->alarm == id);
  };
  if (!std::ranges::all_of(log_.open(), is_followed)) return false;
  return !episode_ ||
         (std::ranges::count(log_.open(), episode_->alarm) == 1 &&
          (!episode_->fault || episode_->fault->is_intact(lookout_.monitor().model())));
}

}  // namespace dmdc
