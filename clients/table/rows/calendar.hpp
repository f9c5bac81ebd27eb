#pragma once

#include <bitset>
#include <span>

#include "clients/table/syntax/options.hpp"
#include "clients/table/syntax/stamps.hpp"

namespace dmdc {

/// Turns a column's stamps into seconds, one row after another. It settles the order of day, month
/// and year, and carries time past midnight and New Year where the stamps do not.
class Calendar {
 public:
  /// `sample` has the column's first stamps.
  Calendar(std::optional<DateOrder> order, std::span<const Stamp> sample);

  /// Throws an `Error` that says what is wrong with `cell`.
  double read(const Stamp& stamp, std::string_view cell);
  /// −1, 0 or 1 as the latest stamp, which has a date, lies before, at or after `bound`. A bound
  /// without a time stands for its whole day. Throws if the order of day and month decides.
  int compare_latest(const Stamp& bound) const;
  /// Such as "day first", if the stamps could have been in another order.
  std::string order_name() const;

 private:
  using Orders = std::bitset<3>;

  std::size_t order() const;
  void keep_valid(const Stamp& stamp);
  bool weigh_step(const Stamp& before, const Stamp& now);
  double date_of(const Stamp& stamp, std::string_view cell);
  double turn_over(double step, double period) const;

  Orders possible_;
  bool had_choice_ = false;
  bool descending_ = false;
  std::optional<Stamp> previous_;
  double shift_ = 0;
};

}  // namespace dmdc
