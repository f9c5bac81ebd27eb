#include <gtest/gtest.h>

#include "core/support/text.hpp"
#include "server/stream/publish/schedule.hpp"
#include "tests/support/clock.hpp"

namespace dmdc::publishing {
namespace {

using namespace std::chrono_literals;
using test::at_ms;
using Kind = Action::Kind;

constexpr SearchFacts never_searched{.applies = true, .is_due = true, .can_refresh = false};
constexpr SearchFacts settings_changed = never_searched;
constexpr SearchFacts searched{.applies = true, .suits = true};
constexpr SearchFacts search_is_old{.applies = true, .is_due = true, .suits = true};

std::string described(const Action& action) {
  switch (action.kind) {
    case Kind::answer:
      return action.error ? text("refuse ", action.ticket, ": ", action.error->what())
                          : text("answer ", action.ticket);
    case Kind::make_model:
      return text("make v", action.model.edition.version, action.checks_afresh ? " afresh" : "",
                  action.model.is_revised ? " revised" : "",
                  action.model.is_stand_in ? " stand-in" : "", action.model.is_lean ? " lean" : "");
    case Kind::join_model:
      return "join";
    case Kind::search:
      return "search";
    case Kind::join_search:
      return "join search";
    case Kind::ask_turn:
      return "ask turn";
    case Kind::end_turn:
      return "end turn";
    case Kind::write_texts:
      return "write";
    case Kind::send_texts:
      return text("send v", action.model.edition.version);
    case Kind::store_spectrum:
      break;
  }
  return "store";
}

// A stream at version 1, with a publish_interval of 100 ms and a history_interval of 1 s.
struct Publishing : testing::Test {
  std::string tell(const Event& event) {
    std::string all;
    for (const Action& action : schedule.handle(event, facts)) {
      if (action.kind == Kind::make_model) making = action;
      if (action.kind == Kind::search) searching = action;
      all += text(all.empty() ? "" : ", ", described(action));
    }
    return all;
  }

  std::string ask(Ticket ticket, Need need = Need::any, const Caller& caller = {}) {
    return tell(Requested{.ticket = ticket, .need = need, .caller = caller});
  }
  std::string tick_at(int ms) {
    facts.now = at_ms(ms);
    return tell(Ticked());
  }
  std::string end_model(bool is_provisional = false) {
    ModelStamp model = making.model;
    model.finished = facts.now;
    model.is_provisional = is_provisional || model.is_stand_in;
    return tell(ModelMade{model});
  }
  std::string end_search(SearchFacts after = searched) {
    facts.search = after;
    return tell(SearchEnded());
  }
  std::string fail(Kind action) { return tell(Failed{action, {ErrorCode::not_ready, "failed"}}); }
  std::string give_up(Kind action) {
    return tell(Failed{action, {ErrorCode::unavailable, "given up"}, true});
  }
  std::string drop() { return tell(Dropped{{ErrorCode::not_ready, "reset"}}); }
  void have_model(bool is_provisional = false) {
    ask(99);
    ASSERT_EQ(end_model(is_provisional), "store, answer 99");
  }
  std::optional<Clock::time_point> due() const { return schedule.due(facts); }

  Facts facts{.now = at_ms(0), .version = 1, .has_pairs = true, .publish_interval = 0.1};
  Schedule schedule{1s, at_ms(0)};
  Action making{.kind = Kind::make_model};
  Action searching{.kind = Kind::search};
};

TEST_F(Publishing, OneModelServesAllWhoAskUntilTheStreamChanges) {
  EXPECT_EQ(ask(1), "make v1");
  EXPECT_EQ(ask(2), "join");
  EXPECT_EQ(end_model(), "store, answer 1, answer 2");
  facts.now = at_ms(60'000);
  EXPECT_EQ(ask(3, Need::search), "answer 3");
  EXPECT_EQ(due(), std::nullopt);
}

TEST_F(Publishing, InACrowdUnaskedModelsTakeTurnsAndPollsDoNot) {
  facts.is_crowded = true;
  EXPECT_EQ(tick_at(1000), "ask turn");
  EXPECT_EQ(due(), std::nullopt);
  EXPECT_EQ(ask(1), "make v1");
  EXPECT_EQ(end_model(), "store, answer 1");
  facts.version = 2;
  EXPECT_EQ(tell(TurnGranted()), "make v2");
  EXPECT_EQ(end_model(), "store, end turn");
}

TEST_F(Publishing, ALeanModelServesPollsAndNoForecast) {
  facts.is_crowded = facts.saves_memory = true;
  tick_at(1000);
  EXPECT_EQ(tell(TurnGranted()), "make v1 lean");
  EXPECT_EQ(ask(1, Need::settings), "");
  EXPECT_EQ(end_model(), "store, end turn, make v1");
  EXPECT_EQ(ask(2), "answer 2");
  EXPECT_EQ(ask(3, Need::settings), "");
  EXPECT_EQ(end_model(), "answer 1, make v1 afresh");
  EXPECT_EQ(end_model(), "answer 3");
}

TEST_F(Publishing, AStaleModelServesPollsWithinTheInterval) {
  have_model();
  facts.version = 2;
  facts.now = at_ms(99);
  EXPECT_EQ(ask(1), "answer 1");
  facts.now = at_ms(100);
  EXPECT_EQ(ask(2, Need::any, {.stale_allowed = 1ms}), "answer 2");
  EXPECT_EQ(ask(3), "make v2");
}

TEST_F(Publishing, ACallerSeesItsOwnWrites) {
  have_model();
  facts.version = 2;
  facts.now = at_ms(10);
  EXPECT_EQ(ask(1, Need::any, {.wrote_before = at_ms(5)}), "make v2");
  facts.version = 3;
  facts.now = at_ms(20);
  EXPECT_EQ(ask(2, Need::any, {.wrote_before = at_ms(5)}), "join");
  EXPECT_EQ(ask(3, Need::any, {.wrote_before = at_ms(15)}), "");
  EXPECT_EQ(end_model(), "store, answer 1, answer 2, make v3");
  EXPECT_EQ(end_model(), "store, answer 3");
}

TEST_F(Publishing, APredictionWaitsForAModelWithItsOwnChecks) {
  EXPECT_EQ(ask(1), "make v1");
  EXPECT_EQ(ask(2, Need::state), "");
  EXPECT_EQ(end_model(true), "store, answer 1, make v1 afresh");
  EXPECT_EQ(ask(3, Need::state), "join");
  EXPECT_EQ(end_model(), "answer 2, answer 3");
}

TEST_F(Publishing, AProvisionalModelIsMadeAgainOnceTheStreamRests) {
  have_model(true);
  EXPECT_EQ(ask(1), "answer 1");
  facts.now = at_ms(100);
  EXPECT_EQ(ask(2), "make v1 afresh");
}

TEST_F(Publishing, WithoutAnIntervalNoModelLags) {
  facts.publish_interval = 0;
  EXPECT_EQ(ask(1), "make v1 afresh");
  facts.version = 2;
  EXPECT_EQ(ask(2), "");
  EXPECT_EQ(end_model(), "store, answer 1, make v2 afresh");
}

TEST_F(Publishing, AModelWhoseWaiterLeftIsMadeAgainOnlyForALatecomer) {
  std::stop_source connection;
  EXPECT_EQ(ask(1, Need::any, {.left = connection.get_token()}), "make v1");
  EXPECT_EQ(making.audience, std::vector{connection.get_token()});
  connection.request_stop();
  EXPECT_EQ(give_up(Kind::make_model), "refuse 1: given up");

  EXPECT_EQ(ask(2, Need::any, {.left = connection.get_token()}), "make v1");
  EXPECT_EQ(ask(3), "join");
  EXPECT_EQ(give_up(Kind::make_model), "refuse 2: given up, make v1");
  EXPECT_EQ(end_model(), "store, answer 3");
}

TEST_F(Publishing, AFailedModelRefusesOnlyThoseWhoWaitedForIt) {
  ask(1);
  ask(2);
  facts.version = 2;
  ask(3, Need::state);
  EXPECT_EQ(fail(Kind::make_model), "refuse 1: failed, refuse 2: failed, make v2 afresh");
  EXPECT_EQ(end_model(), "store, answer 3");
}

TEST_F(Publishing, AnUnaskedModelThatFailedIsNotTriedAgainUntilTheStreamChanges) {
  EXPECT_EQ(tick_at(1000), "make v1");
  EXPECT_EQ(fail(Kind::make_model), "");
  EXPECT_EQ(due(), std::nullopt);
  facts.version = 2;
  EXPECT_EQ(due(), at_ms(2000));
}

TEST_F(Publishing, AnUnwatchedStreamMakesModelsOnlyForItsPastSpectra) {
  facts.has_pairs = false;
  EXPECT_EQ(due(), std::nullopt);
  facts.has_pairs = true;
  EXPECT_EQ(tick_at(999), "");
  EXPECT_EQ(tick_at(1000), "make v1");
  facts.version = 2;
  EXPECT_EQ(due(), std::nullopt);
  facts.now = at_ms(1200);
  EXPECT_EQ(end_model(), "store");
  EXPECT_EQ(due(), at_ms(1000 + 200 * unwatched_share));
}

TEST_F(Publishing, ASpectrumThatCouldNotBeStoredIsStoredLater) {
  facts.can_store_spectrum = false;
  ask(1);
  EXPECT_EQ(end_model(), "answer 1");
  EXPECT_EQ(due(), at_ms(1000));
  facts.can_store_spectrum = true;
  EXPECT_EQ(tick_at(1000), "store");
  EXPECT_EQ(due(), std::nullopt);
}

TEST_F(Publishing, ASpectrumThatTheStoreHasIsNotStoredAgain) {
  tell(HistoryLoaded{1});
  ask(1);
  EXPECT_EQ(end_model(), "answer 1");
}

TEST_F(Publishing, SubscribersGetAModelAtOnceAndThenOneAnInterval) {
  facts.watched = true;
  EXPECT_EQ(tell(Subscribed()), "");
  EXPECT_EQ(tick_at(0), "make v1");
  EXPECT_EQ(end_model(), "store, write");
  EXPECT_EQ(tell(TextsWritten()), "send v1");
  facts.version = 2;
  EXPECT_EQ(tick_at(99), "");
  EXPECT_EQ(tick_at(100), "make v2");
  facts.version = 3;
  facts.now = at_ms(400);
  end_model();
  EXPECT_EQ(due(), at_ms(100 + 300 * watched_share));
}

TEST_F(Publishing, SubscribersSkipTheModelsThatComeWhileOneIsWritten) {
  facts.watched = true;
  tick_at(0);
  EXPECT_EQ(end_model(), "store, write");
  for (const int ms : {100, 200}) {
    ++facts.version;
    tick_at(ms);
    EXPECT_EQ(end_model(), "store");
  }
  EXPECT_EQ(tell(TextsWritten()), "send v1, write");
  EXPECT_EQ(tell(TextsWritten()), "send v3");
}

TEST_F(Publishing, ANewSubscriberGetsTheLatestModelOnlyIfThatIsRecent) {
  have_model();
  facts.watched = true;
  facts.version = 2;
  facts.now = at_ms(99);
  EXPECT_EQ(tell(Subscribed()), "write");
  EXPECT_EQ(fail(Kind::write_texts), "");
  EXPECT_EQ(tell(Subscribed()), "write");
  EXPECT_EQ(tell(TextsWritten()), "send v1");
  facts.now = at_ms(100);
  EXPECT_EQ(tell(Subscribed()), "");
}

TEST_F(Publishing, AFreshPollWaitsForASearchButNotForATurn) {
  facts.search = never_searched;
  EXPECT_EQ(ask(1, Need::search), "ask turn, search");
  EXPECT_EQ(ask(2, Need::settings), "join search");
  EXPECT_EQ(end_search(), "make v1 afresh");
  EXPECT_EQ(end_model(), "store, answer 1, answer 2");
  EXPECT_EQ(tell(TurnGranted()), "end turn");
}

TEST_F(Publishing, APlainPollGetsAStandInThatServesNothingElse) {
  facts.search = never_searched;
  EXPECT_EQ(ask(1), "ask turn, make v1 stand-in");
  EXPECT_EQ(end_model(), "answer 1");
  EXPECT_EQ(due(), std::nullopt);
  EXPECT_EQ(ask(2), "answer 2");
  EXPECT_EQ(ask(3, Need::settings), "search");
  EXPECT_EQ(end_search(), "make v1 afresh revised");
  EXPECT_EQ(end_model(), "store, answer 3");
}

TEST_F(Publishing, ASubscriberGetsAStandInWhileOthersHaveTheirTurns) {
  facts.watched = true;
  facts.search = never_searched;
  EXPECT_EQ(tick_at(0), "ask turn, make v1 stand-in");
  EXPECT_EQ(end_model(), "write");
  EXPECT_EQ(tell(TextsWritten()), "send v1");
  facts.version = 2;
  EXPECT_EQ(tick_at(100), "make v2 stand-in");
}

TEST_F(Publishing, ASearchWhoseWaitersLeftGoesOnOnlyInItsTurn) {
  std::stop_source connection;
  facts.search = never_searched;
  EXPECT_EQ(ask(1, Need::search, {.left = connection.get_token()}), "ask turn, search");
  EXPECT_EQ(searching.audience, std::vector{connection.get_token()});
  connection.request_stop();
  EXPECT_EQ(give_up(Kind::search), "refuse 1: given up");
  EXPECT_EQ(tell(TurnGranted()), "search");
}

TEST_F(Publishing, AfterAFailedSearchTheModelOfEarlierSettingsServesNoLonger) {
  have_model();
  facts.search = settings_changed;
  facts.version = 2;
  facts.now = at_ms(500);
  EXPECT_EQ(ask(1), "answer 1, ask turn");
  EXPECT_EQ(tell(TurnGranted()), "search");
  EXPECT_EQ(fail(Kind::search), "end turn");
  EXPECT_EQ(ask(2), "ask turn, make v2 stand-in");
}

TEST_F(Publishing, ModelsRefreshTheLastSearchWhileAnotherRuns) {
  facts.search = search_is_old;
  EXPECT_EQ(ask(1, Need::search), "ask turn, search");
  EXPECT_EQ(ask(2), "make v1");
  EXPECT_EQ(end_search(), "");
  EXPECT_EQ(end_model(true), "store, answer 2, make v1 afresh revised");
  EXPECT_EQ(end_model(), "store, answer 1");
}

TEST_F(Publishing, AFailedSearchRefusesOnlyThoseWhoWaitedForIt) {
  facts.search = never_searched;
  ask(1, Need::search);
  facts.version = 2;
  ask(2, Need::search);
  EXPECT_EQ(fail(Kind::search), "refuse 1: failed, search");
  EXPECT_EQ(end_search(), "make v2 afresh");
  EXPECT_EQ(end_model(), "store, answer 2");
}

TEST_F(Publishing, ATurnCoversASearchAndItsModel) {
  facts.search = never_searched;
  EXPECT_EQ(tick_at(1000), "ask turn");
  EXPECT_EQ(due(), std::nullopt);
  EXPECT_EQ(tell(TurnGranted()), "search");
  EXPECT_EQ(end_search(), "make v1");
  EXPECT_EQ(end_model(), "store, end turn");

  facts.version = 2;
  EXPECT_EQ(tick_at(2000), "ask turn");
  EXPECT_EQ(tell(TurnGranted()), "make v2");
  EXPECT_EQ(fail(Kind::make_model), "end turn");
}

TEST_F(Publishing, AnUnaskedSearchThatFailedIsNotTriedAgainUntilTheStreamChanges) {
  facts.search = never_searched;
  tick_at(1000);
  tell(TurnGranted());
  EXPECT_EQ(fail(Kind::search), "end turn");
  EXPECT_EQ(due(), std::nullopt);
  facts.version = 2;
  EXPECT_EQ(tick_at(2000), "ask turn");
  EXPECT_EQ(fail(Kind::ask_turn), "");
  EXPECT_EQ(tick_at(2001), "ask turn");
}

TEST_F(Publishing, SubscribersGetARefreshWithoutATurnAndThenItsRevision) {
  facts.watched = true;
  facts.search = search_is_old;
  EXPECT_EQ(tick_at(0), "ask turn, make v1");
  EXPECT_EQ(end_model(true), "store, write");
  EXPECT_EQ(tell(TurnGranted()), "search");
  EXPECT_EQ(end_search(), "make v1 revised");
  EXPECT_EQ(end_model(), "store, end turn");
  EXPECT_EQ(tell(TextsWritten()), "write");
  EXPECT_EQ(tell(TextsWritten()), "send v1");
}

TEST_F(Publishing, ThoseWhoWaitedForACancelledSearchGetTheModelOfTheNewSettings) {
  have_model();
  facts.search = search_is_old;
  facts.version = 2;
  EXPECT_EQ(ask(1, Need::search), "ask turn, search");
  EXPECT_EQ(tell(TurnGranted()), "join search");
  facts.search = settings_changed;
  facts.version = 3;
  facts.now = at_ms(500);
  EXPECT_EQ(give_up(Kind::search), "search");
  EXPECT_EQ(ask(2, Need::any), "answer 2");
  facts.search = {};
  facts.version = 4;
  EXPECT_EQ(give_up(Kind::search), "make v4 afresh");
  EXPECT_EQ(end_model(), "store, answer 1, end turn");
}

// A reset, a delete, a stop and a reload all drop the model, each with its own reason.
TEST_F(Publishing, ADropRefusesEveryWaiter) {
  facts.search = search_is_old;
  ask(1, Need::search);
  ask(2, Need::search);
  ask(3);
  ask(4, Need::state);
  tell(TurnGranted());
  EXPECT_EQ(drop(), "refuse 1: reset, refuse 2: reset, end turn, refuse 3: reset, refuse 4: reset");
  EXPECT_EQ(give_up(Kind::search), "");
  EXPECT_EQ(give_up(Kind::make_model), "");
}

TEST_F(Publishing, NothingFromBeforeADropServesAfterIt) {
  have_model(true);
  facts.watched = true;
  EXPECT_EQ(tell(Subscribed()), "write");
  EXPECT_EQ(ask(1, Need::state), "make v1 afresh");
  EXPECT_EQ(drop(), "refuse 1: reset");
  EXPECT_EQ(tell(TextsWritten()), "");
  EXPECT_EQ(ask(2), "");
  EXPECT_EQ(give_up(Kind::make_model), "make v1");
}

TEST_F(Publishing, ATurnThatWasAskedForBeforeADropIsHandedOn) {
  facts.search = never_searched;
  EXPECT_EQ(tick_at(1000), "ask turn");
  EXPECT_EQ(drop(), "");
  EXPECT_EQ(tell(TurnGranted()), "end turn");
  EXPECT_EQ(tick_at(1001), "ask turn");
  EXPECT_EQ(tell(TurnGranted()), "search");
}

}  // namespace
}  // namespace dmdc::publishing
