#pragma once

#include "server/stream/reader.hpp"
#include "server/stream/write/writer.hpp"

namespace dmdc {

/// Runs one stream's writer, reader and publisher on a strand, and connects them to the journal and
/// the clock. Reads go on while a commit is under way. Any thread may call it.
class Stream : public std::enable_shared_from_this<Stream> {
 public:
  /// `vacant` is called when the stream does not exist, and has nothing to do.
  Stream(std::string name, Resources& resources, std::function<void(const Stream&)> vacant);

  /// Takes over a recovered stream, before any request.
  void resume(RecoveredStream recovered);
  void submit(Job job);
  void request_checkpoint();
  /// Only once the workers have stopped, since it reads the state without the strand.
  Write last_checkpoint() const { return writer_.checkpoint(); }
  /// Refuses everything from now on, and ends the subscriptions.
  void close(const Error& reason);

  const std::string& name() const { return name_; }
  StreamStatus status() const { return publisher_.status(); }
  /// Whether every submitted job has been taken care of.
  bool idle() const { return mailbox_.all_answered(); }

 private:
  /// Does whatever there is to do.
  void work();
  void call_strand();
  void ask_for_template();
  void read(Job job);
  void commit(Write write);
  void committed(bool removes, const std::optional<Error>& error);
  void apply_later();
  void end_group();
  void save_checkpoint();
  void reload();
  WayBack way_back();
  void set_timer();
  void tick(Clock::time_point now);

  const std::string name_;
  Resources& resources_;
  const std::function<void(const Stream&)> vacant_;
  Strand strand_;
  Mailbox mailbox_;
  const std::shared_ptr<std::atomic<bool>> withdrawn_ = std::make_shared<std::atomic<bool>>(false);

  // The rest belongs to the strand.
  StreamState state_;
  Publisher publisher_;
  Reader reader_;
  Writer writer_;
  std::optional<Clock::time_point> timer_;
  std::list<Task> deferred_;  // Those that came back while the writer was applying.
  bool loading_ = false;
  bool awaits_template_ = false;
  std::uint64_t deletions_ = 0;
  Clock::duration reload_pause_{};
  Clock::time_point next_reload_;
};

}  // namespace dmdc
