#include "server/base/work_queue.hpp"

#include <gtest/gtest.h>

#include <semaphore>

namespace dmdc {
namespace {

// Its tasks run until the test ends them, in the order in which they started.
struct Queueing : testing::Test {
  ~Queueing() override {
    may_end.release(10);
    pool.stop(Clock::now() + std::chrono::minutes(1));
  }

  void post(std::size_t bytes, std::shared_ptr<const std::atomic<bool>> is_void = nullptr) {
    queue.post({.bytes = bytes,
                .task = [this] { started.release(), may_end.acquire(); },
                .is_void = std::move(is_void)});
  }

  Budget memory{1000};
  std::counting_semaphore<> started{0}, may_end{0};
  ElasticPool pool{4};
  WorkQueue queue{pool, memory, 3};
};

TEST_F(Queueing, TasksShareAQuarterOfTheMemoryInTheirOrder) {
  for (const std::size_t bytes : {100U, 100U, 100U, 1U}) post(bytes);
  EXPECT_EQ(queue.running(), 2U);
  EXPECT_EQ(memory.used(), 200U);
  may_end.release();
  for (int i = 0; i < 4; ++i) started.acquire();
  EXPECT_EQ(queue.waiting(), 0U);
  EXPECT_EQ(memory.used(), 201U);
}

TEST_F(Queueing, TheirNumberIsLimitedHoweverSmall) {
  for (int i = 0; i < 5; ++i) post(1);
  EXPECT_EQ(queue.running(), 3U);
}

TEST_F(Queueing, ATaskThatFindsNoRoomRunsAlone) {
  Reservation streams(memory);
  streams.set(995);
  post(10);
  post(10);
  EXPECT_EQ(queue.running(), 1U);
  EXPECT_EQ(queue.waiting(), 1U);
}

TEST_F(Queueing, VoidTasksDoNotPileUp) {
  post(250);
  for (int i = 0; i < 5; ++i) post(1, std::make_shared<const std::atomic<bool>>(true));
  EXPECT_EQ(queue.waiting(), 1U);
}

}  // namespace
}  // namespace dmdc
