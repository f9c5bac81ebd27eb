// Files as instruments write them.

#include <gmock/gmock.h>

#include "core/support/text.hpp"
#include "tests/support/reference.hpp"
#include "tests/support/tables.hpp"

namespace dmdc::test {
namespace {

using testing::HasSubstr;

std::vector<double> steps_in(const Series& series) {
  std::vector<double> steps;
  for (std::size_t i = 1; i < series.t.size(); ++i) steps.push_back(series.t[i] - series.t[i - 1]);
  return steps;
}

// A table of the columns t and x, where x counts the rows.
std::string stamped(const std::string& heading, const std::vector<std::string>& stamps) {
  std::string table = heading + ";x\n";
  for (int row = 0; const std::string& stamp : stamps) table += text(stamp, ';', ++row, '\n');
  return table;
}

TEST(Instruments, EachFormOfARowGivesTheSameValues) {
  const std::vector<std::string> forms = {
      "a, b\n1.000, 4\n2.500, 5\n3.125, 6\n",
      "a ; b\n1,000 ; 4\n2,5 ; 5\n3,125 ; 6\n",
      "a:1.000,b:4\nb:5,a:2.5\na:3.125,b:6\n",
      "Booting\nRate: 9\na: 1.000 V  b: 4 %\na: 2.5 V  b: 5 %\na: 3125 mV  b: 6 %\n",
      "a=1 b=4\na=2.5 b=5\na=3.125 b=6\n",
      "{\"a\": 1, \"b\": 4}\n{\"a\": 2.5, \"b\": 5}\n{\"a\": 3.125, \"b\": 6}\n",
      "a,b\n1 kW,4\u00B0C\n2500 W,5\u00B0C\n3.125 kW,6\u00B0C\n",
      "a b c\n(1 4 0)\n(2.5 5 0)\n(3.125 6 0)\n",
      "a,b\n[1, 4]\n[2.5, 5]\n[3.125, 6]\n",
      "10:00:00.100 -> a,b\n10:00:00.200 -> 1,4\n10:00:00.300 -> 2.5,5\n10:00:00.400 -> 3.125,6\n",
      "Rig 7\nLimits   4   4\n\nrun no\ta/V\tb/mA\t\n0\t1\t4\n0\t2.5\t5\n0\t3.125\t6\n",
      "Channels\t2\t2\nDelta_X\t0.1\t0.1\nX_Value\ta\tb\tComment\n\t1\t4\n\t2.5\t5\tnow\n\t3."
      "125\t6\n",
      "n,\"a, cm (S/N: 1, 2)\",b [W](Hourly)\n1,1,4\n2,2.5,5\n3,3.125,6\n",
      "a,b,note\n1,4,mode=3\n2.5,5,mode=3\n3.125,6,mode=4\n",
  };
  for (const std::string& form : forms) {
    SCOPED_TRACE(form);
    EXPECT_EQ(difference(read_all(form, {.states = "a,b"}).x, Rows{{1, 4}, {2.5, 5}, {3.125, 6}}),
              0);
  }
  EXPECT_EQ(read_all("10:00:00.000 -> Booting\n10:00:00.100 -> 1,4\n10:00:00.200 -> 2,5\n",
                     {.states = "4"})
                .x(0),
            4);
  EXPECT_EQ(read_all("id=3,0,1.5\nid=3,1,2.5\n", {.states = "3"}).x(0), 1.5);
  EXPECT_EQ(
      read_all(
          "Sat Mar 14 07:00:00 2026\nt,x\nSat Mar 14 08:00:00 2026,1\nSat Mar 14 08:00:01 2026,2\n",
          {.states = "x"})
          .x.rows(),
      2);
  EXPECT_EQ(read_all("0, 1.000, 4.000\n1, 2.000, 5.000\n", {.states = "2"}).x(0), 1);
  EXPECT_EQ(read_all("10:00:00.100 -> 100,400\n10:00:00.200 -> 280,4\n", {.states = "4"}).x(0),
            400);
  EXPECT_EQ(read_all("a: 1.000, b: 4\na: 2.000, b: 5\n", {.states = "2"}).x(0), 1);
  EXPECT_EQ(read_all("n,\"T, \u00B0C\"\n1,7\n", {.states = "T, \u00B0C"}).x(0), 7);
}

TEST(Instruments, WordsForABadReadingAreMissingAndCounted) {
  const WholeTable table = read_all(
      "a,b\nunavailable,1\nBad Input,1\nI/O "
      "Timeout,1\n#VALUE!,1\n####,1\n-9999.0,1\nOPEN,1\n7,1\nunavailable,1\n",
      {.states = "a", .missing = {"-9999", "open"}});
  ASSERT_EQ(table.x.rows(), 9);
  EXPECT_EQ(table.x.array().isNaN().count(), 8);
  EXPECT_THAT(table.notes, testing::AllOf(HasSubstr("8 cells"), HasSubstr("2 \"unavailable\"")));
}

TEST(Instruments, WordsStandForNumbersOnlyWhereThatIsClear) {
  const Rows x =
      read_all("t,a,b\n0,open,heat\n1,Closed,off\n", {.states = "a,b", .words = {{"Heat", 2}}}).x;
  EXPECT_EQ(difference(x, Rows{{1, 2}, {0, 0}}), 0);
  for (const char* rows : {"0,21.5\n1,OPEN\n2,21.5\n", "0,OPEN\n1,21.5\n2,21.5\n"}) {
    EXPECT_TRUE(refuses([&] { read_all(text("t,a\n", rows), {.states = "a"}); },
                        ErrorCode::bad_request, "--missing"));
  }
}

TEST(Instruments, TheUnitOfTimeIsTakenWhereverItIsStated) {
  const std::vector<std::pair<std::string, double>> forms = {
      {"time (hr),x\n", 3600},
      {"t [d],x\n", 86'400},
      {"timeMs,x\n", 1e-3},
      {"time_usec,x\n", 1e-6},
      {"t (\u03BCs),x\n", 1e-6},
      {"hours since start,x\n", 3600},
      {"time of day,x\n", 1},
      {"t,x\nms,V\n", 1e-3},
      {"[min],[V]\nt,x\n", 60},
      {"# Time unit: ns\nt,x\n", 1e-9},
      {"X,x,Start,Increment\nSequence,Volt,0,2e-05\n", 2e-5},
      {"Sample Rate,2 kHz\n\nn,x\n", 5e-4},
      {"Sample interval,10,ms\nn,x\n", 0.01},
      {"Sample Rate,10,sec\nn,x\n", 10},
      {"Sample rate: 2.5MSa/s\nn,x\n", 4e-7},
      {"Sample period,00:00:10\nn,x\n", 10},
      {"Sample rate: 10,000 Hz\nn,x\n", 1},
      {"# Sample rate: 1000 Hz\ntime,x\n", 1}};
  for (const auto& [head, unit] : forms) {
    const Series series =
        read_all(head + "0,5.5\n1,6.5\n2,7.5\n3,5.5\n", {.states = "x", .time = "1"});
    EXPECT_THAT(steps_in(series), testing::Each(testing::DoubleEq(unit))) << head;
    EXPECT_EQ(series.t.size(), 4) << head;
  }
  const std::string bare = stamped("t", {"31000000", "31020000", "31040000"});
  EXPECT_THAT(read_all(bare, {.states = "x", .time = "t"}).notes,
              HasSubstr("assumed; --time-unit"));
  EXPECT_NEAR(steps_in(read_all(bare, {.states = "x", .time = "t", .time_unit = 1e-6}))[0], 0.02,
              1e-9);
  EXPECT_NEAR(steps_in(read_all(bare, {.states = "x", .time = "t", .dt = 0.02}))[0], 0.02, 1e-9);
}

TEST(Instruments, EachSpellingOfATimeGivesEvenSteps) {
  const std::vector<std::pair<std::vector<std::string>, double>> forms = {
      {{"20261231235950", "20270101000000", "20270101000010"}, 10},
      {{"202602282330", "202603010000", "202603010030"}, 1800},
      {{"260314235900", "260315000000", "260315000100"}, 60},
      {{"20260228", "20260301", "20260302"}, 86'400},
      {{"20260314T075959Z", "20260314_080000", "2026-03-14-08-00-01"}, 1},
      {{"2026/03/14/08:00:00.00", "2026/03/14/08:00:00.25", "2026/03/14 08:00:00:500"}, 0.25},
      {{"26/03/14 18:00", "26/03/15 00:00", "26/03/15 06:00"}, 21'600},
      {{"13/03/26", "14/03/26", "15/03/26"}, 86'400},
      {{"02/28  23:00:00", "02/28  24:00:00", "03/01  01:00:00"}, 3600},
      {{"Dec 31 23:59:00", "Jan  1 00:00:00", "Jan  1 00:01:00"}, 60},
      {{"Sat Mar 14 08:00:00 2026", "Sat, 14 Mar 2026 08:00:05 GMT", "14MAR2026:08:00:10"}, 5},
      {{"08-Mar-26 01:59:00 AM EST", "08-Mar-26 03:00:00 AM EDT",
        "March 8th, 2026 3:01 a.m. GMT-4"},
       60},
      {{"59:59.5", "00:00.0", "00:00.5"}, 0.5},
      {{"24:50", "25:00", "25:10"}, 10},
      {{"23:00:00", "36:00:00", "2 days 01:00:00"}, 46'800},
      {{"500 ms", "1 s", "1.5 s"}, 0.5},
      {{"2026-10-25 01:00", "2026-10-25 02:00", "2026-10-25 02:00", "2026-10-25 03:00",
        "2026-10-25 04:00"},
       3600},
      {{"2026-10-25 02:40", "2026-10-25 02:50", "2026-10-25 02:00", "2026-10-25 02:10"}, 600},
      {{"2026-03-29 00:00", "2026-03-29 01:00", "2026-03-29 03:00", "2026-03-29 04:00"}, 3600},
      {{"00:01:00", "00:00:00", "23:59:00", "23:58:00", "23:57:00"}, 60},
  };
  for (const auto& [stamps, step] : forms) {
    const Series series = read_all(stamped("t", stamps), {.states = "x", .time = "t"});
    EXPECT_EQ(series.t.size(), stamps.size()) << stamps[0];
    EXPECT_THAT(steps_in(series), testing::Each(testing::DoubleNear(step, 1e-6))) << stamps[0];
  }
  // An hour that is missing on another day is a gap.
  const std::string gap = stamped(
      "t", {"2026-03-27 00:00", "2026-03-27 01:00", "2026-03-27 03:00", "2026-03-27 04:00"});
  EXPECT_EQ(steps_in(read_all(gap, {.states = "x", .time = "t"}))[1], 7200);
}

TEST(Instruments, MinutesAndSecondsGetANoteOrAFlag) {
  const std::string table = stamped("t", {"00:00", "00:05", "00:10"});
  EXPECT_THAT(read_all(table, {.states = "x", .time = "t"}).notes, HasSubstr("--time-unit s"));
  EXPECT_EQ(steps_in(read_all(table, {.states = "x", .time = "t", .time_unit = 1}))[0], 5);
  EXPECT_EQ(steps_in(read_all(table, {.states = "x", .time = "t", .dt = 5}))[0], 5);
}

TEST(Instruments, RowsComeOldestFirstAndOnceEach) {
  const std::vector<std::pair<std::string, std::string>> forms = {
      {"5,6,2\n4,5,2\n3,4,2\n2,3,2\n1,2,1\n0,1,1\n", "newest row"},
      {"0,1,1\n0,1,1\n1,2,1\n2,3,1\n2,3,2\n3,4,2\n4,5,2\n5,6,2\n", "2 rows that came again"},
      {"0,1,1\n0.3,,\n1,2,1\n2,,\n2,3,2\n3,4,2\n4,5,2\n5,6,2\n5.1,,\n", "3 rows of events"}};
  for (const auto& [rows, note] : forms) {
    const WholeTable table =
        read_all("t,x,u\n" + rows, {.states = "x", .inputs = "u", .time = "t"});
    EXPECT_EQ(table.t, (std::vector<double>{0, 1, 2, 3, 4, 5})) << rows;
    EXPECT_EQ(difference(table.x + 10 * table.u, Rows{{11}, {12}, {23}, {24}, {25}, {26}}), 0)
        << rows;
    EXPECT_THAT(table.notes, HasSubstr(note));
  }
}

TEST(Instruments, ASolversRowBetweenSamplesGoesAndBreaksTheRunIfAnInputChanged) {
  std::string rows = "t,x,u\n";
  for (int j = 0; j < 20; ++j) {
    rows += text(j, ',', j, ',', j > 12 ? 1 : 0, '\n');
    if (j == 5 || j == 12) rows += text(j + 0.4, ",9,", j == 12 ? 1 : 0, '\n');
  }
  const WholeTable table = read_all(rows, {.states = "x", .inputs = "u", .time = "t"});
  EXPECT_THAT(steps_in(table), testing::Each(1));
  EXPECT_EQ(table.run_starts, std::vector<Index>{13});
}

TEST(Instruments, ACoarseClockAndAMissingSampleKeepTheirRows) {
  EXPECT_EQ(read_all("t,x\n0,1\n0,1\n0,2\n1,2\n1,3\n1,3\n2,4\n2,5\n", {.states = "x", .time = "t"})
                .x.rows(),
            8);
  EXPECT_EQ(read_all("t,x\n0,1\n1,2\n2,\n3,3\n4,4\n", {.states = "x", .time = "t"}).x.rows(), 5);
}

TEST(Instruments, AClockThatTurnsCoarseLaterKeepsItsRows) {
  std::string rows = "t,x\n";
  for (int j = 0; j < 600; ++j)
    rows += text(j < 500 ? j : j - j % 2, ',', j == 551 ? 550 : j, '\n');
  EXPECT_EQ(read_all(rows, {.states = "x", .time = "t"}).x.rows(), 600);
}

TEST(Instruments, ATitleOrHeaderThatComesAgainStartsARun) {
  for (const std::string again : {"Step Information: R=2K (2/2)\n", "t\tx\n"}) {
    const WholeTable table =
        read_all("t\tx\nStep Information: R=1K (1/2)\n0\t1\n1\t2\n" + again + "0\t3\n1\t4\n",
                 {.states = "x"});
    EXPECT_EQ(table.x.rows(), 4);
    EXPECT_EQ(table.run_starts, std::vector<Index>{2});
  }
}

TEST(Instruments, ALongTableIsJoinedByItsTimes) {
  const TableOptions options{
      .states = "T", .inputs = "q", .time = "time", .long_columns = "tag,value"};
  for (const std::string rows : {"T,1,0\nT,2,5\nT,3,10\nmode,heat,0\nQ,on,0\nQ,off,5\nQ,on,10\n",
                                 "Q,1,10\nT,3,10\nT,2,5\nQ,0,5\nQ,1,0\nT,1,0\nT,1,0\n"}) {
    const WholeTable table = read_all("tag,value,time\n" + rows, options);
    EXPECT_FALSE(table.needs_grid);
    EXPECT_EQ(difference(table.x + 10 * table.u, Rows{{11}, {2}, {13}}), 0);
  }
  const WholeTable apart =
      read_all("tag,value,time,quality\nT,1,0,Good\nQ,2,1,Good\nT,0,5,Bad\n", options);
  EXPECT_TRUE(apart.needs_grid);
  EXPECT_EQ(apart.x(2), failed_reading);
  const std::string twice =
      "tag,value,time\nT,1,2026-10-25 02:20\nT,2,2026-10-25 02:50\nT,3,2026-10-25 "
      "02:10\nT,4,2026-10-25 03:10\nQ,1,2026-10-25 03:10\n";
  EXPECT_THAT(read_all(twice, options).notes, HasSubstr("went through it twice"));
}

TEST(Instruments, WhatCanBeReadInTwoWaysStopsAndNamesItsFlag) {
  const std::string daily = stamped("t", {"26/03/01", "26/03/02", "26/03/03"});
  const std::vector<std::tuple<std::string, TableOptions, std::string>> cases = {
      {daily, {.states = "x", .time = "t"}, "--dates year-first"},
      {stamped("t", {"10:03", "10:02", "10:01", "10:00"}), {.states = "x"}, "give --time 1"},
      {"0.5 100,400\n1.5 280,4\n", {.states = "2"}, "one value or two"},
      {"a\n950\n1.2 K\n900\n", {.states = "a"}, "without a unit"},
      {"a\n70 \u00B0F\n21 \u00B0C\n20 \u00B0C\n", {.states = "a"}, "in one unit"},
      {"a:1,b:2\na:1,b:2a:3,b:4\na:5,b:6\na:5,b:6\n", {.states = "a"}, "line 2"},
      {"a,b\n1,2\n3,4\nb,a\n5,6\n7,8\n", {.states = "a"}, "line 4"},
      {"entity_id,state\nT,1\nT,2\nQ,1\n", {.states = "state"}, "--long entity_id,state"},
      {"who,y,t\nT,1,0\nQ,2,0\nT,3,1\nQ,4,1\nT,3,2\nQ,4,2\nT,3,3\nQ,4,3\n",
       {.states = "y", .time = "t"},
       "--long who,y"},
      {"who,y,t\nP,1,0\nQ,2,0\n", {.states = "P", .time = "t"}, "--long who"},
      {"who,y,t\nT,1,0\nQ,2,0\n",
       {.states = "P", .time = "t", .long_columns = "who,y"},
       R"(the names are "Q", "T")"},
      {"host,f,y,t\na,T,1,0\nb,T,2,0\na,T,3,1\nb,T,4,1\n",
       {.states = "T", .time = "t", .long_columns = "f,y"},
       "several sensors"},
      {"a:1\nb:2\na:3\nb:4\n", {.states = "a,b"}, "on one line"},
      {"PAR1....", {.states = "1"}, "Parquet"},
      {std::string("\x01\x02\0\x03\x7F\0\0\x09q", 9), {.states = "1"}, "CSV"},
  };
  for (const auto& [bytes, options, phrase] : cases) {
    EXPECT_TRUE(refuses([&] { read_all(bytes, options); }, ErrorCode::bad_request, phrase))
        << bytes;
  }
  EXPECT_EQ(
      steps_in(read_all(daily, {.states = "x", .time = "t", .dates = DateOrder::year_first}))[0],
      86'400);
}

}  // namespace
}  // namespace dmdc::test
