#include "dmdc/interruption.hpp"

#include <utility>

namespace dmdc {
namespace {

thread_local const Interruptible* innermost = nullptr;

}  // namespace

Interruptible::Interruptible(std::function<void()> check)
    : check_(std::move(check)), outer_(std::exchange(innermost, this)) {}

Interruptible::~Interruptible() { innermost = outer_; }

void interruption_point() {
  if (innermost != nullptr) innermost->check_();
}

}  // namespace dmdc
