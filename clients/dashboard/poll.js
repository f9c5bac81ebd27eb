// After a slow run, the rest lasts this many times as long, up to a limit. So a busy daemon is asked less often.
const restPerRun = 5;
const longestRestSeconds = 10;

/** Repeats a task, never two at a time, and rests while the tab is hidden. */
export class Poll {
  /**
   * @param {() => Promise<void>} task
   * @param {number} seconds The least time from the end of one run to the start of the next.
   */
  constructor(task, seconds) {
    this.task = task;
    this.seconds = seconds;
    this.timer = 0;
    this.busy = false;
    this.wanted = false;
    this.stopped = false;
    this.wake = () => void this.now();
    document.addEventListener("visibilitychange", this.wake);
    this.timer = setTimeout(this.wake);
  }

  /** Runs the task without waiting for its turn. */
  async now() {
    this.wanted = this.busy;
    if (this.busy || this.stopped || document.hidden) return;
    clearTimeout(this.timer);
    this.busy = true;
    const start = performance.now();
    try {
      await this.task();
    } finally {
      this.busy = false;
      const rest = Math.min(restPerRun * (performance.now() - start), 1000 * longestRestSeconds);
      this.timer = setTimeout(this.wake, this.wanted ? 0 : Math.max(rest, 1000 * this.seconds));
    }
  }

  stop() {
    this.stopped = true;
    document.removeEventListener("visibilitychange", this.wake);
  }
}
