#include "server/http/routes.hpp"
#include "server/http/guard.hpp"
#include "tests/support/reference.hpp"

namespace dmdc::test {
namespace {

WebRequest get(const std::string& target, const std::string& host = "") {
  WebRequest request;
  request.method = "GET";
  request.target = target;
  request.host = host;
  return request;
}

TEST(Routes, DecodeNamesAndParameters) {
  const Route route =
      find_route(get("/v1/streams/a%3Ab/history?from=1970-01-01T02:00:00+01:00&&%6cimit=7"));
  EXPECT_EQ(route.request.stream, "a:b");
  EXPECT_EQ(std::get<PastSpectraQuery>(route.request.body).from, 3600);
  EXPECT_EQ(std::get<PastSpectraQuery>(route.request.body).limit, 7);
  EXPECT_EQ(find_route(get("/v1/streams/../model")).request.stream, "..");
  EXPECT_TRUE(
      refuses([] { find_route(get("/v1/streams/a%2Fmodel")); }, ErrorCode::bad_request, "a/model"));
  EXPECT_TRUE(
      refuses([] { find_route(get("/v1/streams//model")); }, ErrorCode::bad_request, "missing"));
}

TEST(Routes, TakeWhatBrowsersLeaveUnescaped) {
  for (const char* target : {"/?a[0]={b}|c", "/?share=100%", "/?%", "/?q=\xC3\xA9"})
    EXPECT_EQ(find_route(get(target)).asset, "index.html") << target;
  EXPECT_TRUE(
      refuses([] { find_route(get("/v1/streams/50%")); }, ErrorCode::bad_request, "\"50%\""));
}

TEST(Guard, AdmitsAddressesAndOwnNamesOnly) {
  const WebPolicy policy{.origins = {}, .hosts = {"Plant_1.lan"}};
  for (const char* host :
       {"", "localhost", "LOCALHOST:7741", "10.1.2.3:80", "[::1]:7741", "plant_1.lan:1"})
    EXPECT_NO_THROW(check_caller(get("/", host), policy, true)) << host;
  for (const char* host : {"other.example", "10.1.2.3.other.example", "localhost.other.example",
                           "other.example@localhost", "local%68ost"})
    EXPECT_THROW(check_caller(get("/", host), policy, true), WebError) << host;
}

}  // namespace
}  // namespace dmdc::test
