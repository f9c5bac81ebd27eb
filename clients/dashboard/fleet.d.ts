// The reply to GET /v1/fleet, as far as the dashboard reads it.

/** Times are in seconds, and frequencies in Hz. */
interface FleetFigure {
  name: string;
  figure: "gain" | "slope" | "dead_time" | "time_constant" | "frequency" | "damping";
  /** These two are null for a mode. */
  state: string | null;
  input: string | null;
  median: Real;
  /** A standard deviation, or null with too few peers to compare. */
  scatter: Real;
  tolerance: Real;
  peers: number;
}

/** The streams with the same channels and method. Only they are compared with one another. */
interface FleetGroup {
  method: string;
  n: number;
  l: number;
  /** These two have only the first names. */
  states: string[];
  inputs: string[];
  figures: FleetFigure[];
}

interface FleetCell {
  value: number;
  interval: Interval;
  reference?: number;
}

interface Machine {
  stream: string;
  health: Health;
  verdict: ModelVerdict | null;
  warnings: string[];
  group: number | null;
  compared: boolean;
  message: string | null;
  /** The figures in which it stands out from its peers. */
  unlike: string[];
  /** The figures that have moved from its own reference. */
  moved: string[];
  figures: Record<string, FleetCell | undefined>;
}

interface Fleet {
  total: number;
  /** Streams whose model is still to come. Marks may be missing until there are none. */
  pending: number;
  groups: FleetGroup[];
  /** Worst first. */
  streams: Machine[];
}
