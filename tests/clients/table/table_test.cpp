// Files as people save them.

#include "tests/support/reference.hpp"
#include "tests/support/tables.hpp"

namespace dmdc::test {
namespace {

std::string as_utf16(std::string_view ascii, bool big_endian) {
  std::string bytes;
  for (const char c : ascii) bytes += big_endian ? std::string{'\0', c} : std::string{c, '\0'};
  return bytes;
}

TEST(Table, EveryWayOfSavingGivesTheSameRows) {
  const std::string clean = "a,b\n1.5,-2\n0.25,1200.5\n3,4e-1\n";
  const std::vector<std::string> forms = {
      clean,
      "a;b\n1,5;-2\n0,25;1.200,5\n3;4e-1",
      "sep=;\r\na;b;\r\n1.5;-2;\r\n0.25;1200.5;\r\n3;4E-001;\r\n;;\r\n",
      "a\tb\r1,5\t-2\r0,25\t1 200,5\r3\t0,4\r",
      "  a      b\n  1.5 \t  -2\n  .25  +1200.5\n  3.  4D-1\n",
      "a b\n1,5 -2\n0,25 1200,5\n3 0,4\n",
      "\"a\",\"b\"\n\"1,5\",\"-2\"\n\"0,25\",\"1200,5\"\n\"3\",\"0,4\"\n",
      "a,b\n1.5,\u22122\n0.25,\"1,200.5\"\n3,0.4\n",
      "\xEF\xBB\xBF" + clean,
      "\xFF\xFE" + as_utf16(clean, false),
      "\xFE\xFF" + as_utf16(clean, true),
      as_utf16(clean, false),
      "a (\260C),b [%]\r\r\n1.5,-2\r\r\n0.25,1200.5\r\r\n3,0.4\r\r\n",
      "Run 7, \"pump\nRate,100\n\n# a comment\na,b\ndegC,m/s\n\n1.5,-2\n% another, "
      "5\n,\n0.25,1200.5\n3,0.4\nEnd of log\n",
      "Title,\n(K),(V)\n A , B\u00A0\n1.5,-2\n0.25,1200.5\n3,0.4\nTotal,1198.9\n",
      "# a b\n1.5 -2\n0.25 1200.5\n3 0.4\n",
      "\"a\" \"b\"\n\"1\" 1.5 -2\n\"2\" 0.25 1200.5\n\"3\" 3 0.4\n",
      "a,b\n0,1.5,-2\n1,0.25,1200.5\n2,3,0.4\n",
      ",a,b\n0,1.5,-2\n1,0.25,1200.5\n2,3,0.4\n",
      "note,b,more,a\n\"x, \"\"y\"\"\n7\",-2,,1.5\n5\" pipe,1200.5,inf,0.25\n,0.4,;;,3\n",
      "a,b,note\n1.5,-2,ok\n0.25,1200.5\n3,0.4,one, two\n",
  };
  for (const std::string& form : forms) {
    SCOPED_TRACE(form);
    EXPECT_EQ(
        difference(read_all(form, {.states = "a,b"}).x, Rows{{1.5, -2}, {0.25, 1200.5}, {3, 0.4}}),
        0);
  }
}

TEST(Table, ColumnsGoByNumberWithOrWithoutAHeader) {
  for (const char* header : {"", "p,q,r\n", "0,1,2\n", "t,1,2\n"}) {
    const Series series = read_all(std::string(header) + "1.5,2.5,3.5\n4,5,6\n7,8,9\n",
                                   {.states = "2-3", .inputs = "1"});
    EXPECT_EQ(difference(series.x, Rows{{2.5, 3.5}, {5, 6}, {8, 9}}), 0) << header;
    EXPECT_EQ(difference(series.u, Rows{{1.5}, {4}, {7}}), 0);
  }
  EXPECT_EQ(
      difference(read_all("y\n1,5\n0,25\n7,5\n", {.states = "y"}).x, Rows{{1.5}, {0.25}, {7.5}}),
      0);
}

TEST(Table, NamesMatchInAnyCaseAndAlphabet) {
  EXPECT_EQ(
      read_all("x,TEMP\u00C9RATURE \u0394\n1,2\n", {.states = "temp\u00E9rature  \u03B4"}).x(0), 2);
}

TEST(Table, TimesThatMayBeASpreadsheetsDaysGetANote) {
  for (const std::string heading : {"t", "t (days)"}) {
    const std::string bytes = heading + ",x\n46092.25,1\n46092.5,2\n";
    Table table(input_from(bytes), "f", {.states = "x", .time = "t"});
    Series series;
    ASSERT_TRUE(table.read(series));
    EXPECT_EQ(series.t[1] - series.t[0], heading == "t" ? 0.25 : 21600);
    EXPECT_EQ(table.notes().size(), heading == "t" ? 1 : 0);
  }
}

TEST(Table, AMissingCellIsNeverAZero) {
  const Rows x = read_all("a,b\n1,\nNA,2\n3,NaN\n#N/A,4\n#DIV/0!,4\n5,6\n", {.states = "a,b"}).x;
  ASSERT_EQ(x.rows(), 6);
  for (Index i = 0; i < 6; ++i) EXPECT_EQ(x.row(i).hasNaN(), i < 5);
}

TEST(Table, TimesComeInManyForms) {
  const std::vector<std::pair<std::string, std::string>> forms = {
      {"t", "t,x\n5,1\n65,2\n125,3\n"},
      {"t", "t (ms),x\n0,1\n60000,2\n120000,3\n"},
      {"t", "t,x\n1700000000000,1\n1700000060000,2\n1700000120000,3\n"},
      {"t",
       "t,x\n2026-02-28T23:59:00Z,1\n2026-03-01T01:00:00+01:00,2\n2026-03-01 00:01:00.000,3\n"},
      {"d,t", "d t x\n01/02/2026 23:59 1\n02/02/2026 00:00 2\n02/02/2026 00:01 3\n"},
      {"d,t", "d;t;x\n31.01.26;23:59:00;1\n01.02.26;00:00:00;2\n01.02.26;00:01:00;3\n"},
      {"t", "t,x\n2/1/2026 11:59 PM,1\n2/2/2026 12:00 AM,2\n2/2/2026 12:01 AM,3\n"},
      {"t", "t,x\n28-Feb-2026 23:59,1\n01-Mar-2026 00:00,2\n01-Mar-2026 00:01,3\n"},
      {"t", "t,x\n23:59:00,1\n00:00:00,2\n00:01:00,3\n"},
  };
  for (const auto& [time, form] : forms) {
    SCOPED_TRACE(form);
    const std::vector<double> t = read_all(form, {.states = "x", .time = time}).t;
    ASSERT_EQ(t.size(), 3);
    EXPECT_NEAR(t[1] - t[0], 60, 1e-6);
    EXPECT_NEAR(t[2] - t[1], 60, 1e-6);
  }
}

TEST(Table, WhatIsWrongOrAmbiguousNamesItsLine) {
  const std::vector<std::tuple<std::string, TableOptions, std::string>> cases = {
      {"a,b\n1,2\n3,x7\n5,6\n", {.states = "b"}, "line 3, column 2 (b): \"x7\" is not a number"},
      {"a,b\noops,2\n3,4\n5,6\n", {.states = "a"}, "line 2"},
      {"a,b\n1,2\n3,1e999\n", {.states = "b"}, "line 3, column 2 (b): \"1e999\" is beyond"},
      {"a b c\n1 2 3\n4 6\n7 8 9\n", {.states = "b"}, "line 3: it has 2 cells"},
      {"a,b\n1,2\n3,4,5\n6,7\n8,9\n", {.states = "b"}, "line 3: it has 3 cells"},
      {"a,b\n1,2\n\"3,4\n5,6\n", {.states = "a"}, "line 3: a quote is never closed"},
      {"a\tb\n1,234\t2\n5,678\t3\n", {.states = "a"}, "line 2, column 1 (a): \"1,234\" could have"},
      {"t,x\n01/02/2026,1\n02/02/2026,2\n",
       {.states = "x", .time = "t"},
       "line 3, column 1 (t): \"02/02/2026\" could be day first"},
      {"a,b\n1.5,2,3\n0.5,5,6\n", {.states = "a"}, "line 1 has 2 names for rows of 3 cells"},
      {"a,a\n1,2\n", {.states = "a"}, "columns 1 and 2"},
      {"a,b\n1,2\n", {.states = "c"}, R"(the columns are "a", "b")"},
      {"1,2\n", {.states = "1-3"}, "2 columns"},
      {"1,2\n", {.states = "1", .inputs = "1"}, "chosen twice"},
      {"a,b\n", {.states = "a"}, "no row of numbers"},
      {"PK\x03\x04 1", {.states = "1"}, "save it as CSV"},
  };
  for (const auto& mistake : cases) {
    EXPECT_TRUE(refuses([&] { read_all(std::get<0>(mistake), std::get<1>(mistake)); },
                        ErrorCode::bad_request, std::get<2>(mistake)))
        << std::get<0>(mistake);
  }
  EXPECT_EQ(read_all("a\tb\n1,234\t2\n", {.states = "a", .decimal_mark = '.'}).x(0), 1234);
}

}  // namespace
}  // namespace dmdc::test
