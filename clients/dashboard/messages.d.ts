// The daemon's replies, as far as the dashboard reads them.

/** JSON has no infinity or NaN, so the daemon sends null for them. */
type Real = number | null;

type ModelVerdict = "sound" | "doubtful" | "unchecked";

interface Eigenvalue {
  id: number;
  re: Real;
  im: Real;
  magnitude: Real;
  frequency: Real;
  growth_rate: Real;
  damping_ratio: Real;
  std_error: Real;
  amplitude: Real;
  residual: Real;
}

interface Model {
  version: number;
  time: number;
  pairs: number;
  n: number;
  l: number;
  p: number;
  r: number;
  dt: Real;
  A_tilde: Real[][];
  B_tilde: Real[][];
  verdict: ModelVerdict;
  stable: boolean;
  marginal: boolean;
  spectral_radius: Real;
  spectrum: Eigenvalue[];
  singular_values: { omega: Real[]; x_next: Real[] };
  quality: { one_step_error: Real; hold_error: Real; free_run_fit: Real };
  drift_events: number;
  warnings: { code: string; message: string; cure?: object; needs_reset?: boolean }[];
}

interface ModelWithModes extends Model {
  modes: { re: Real[][]; im: Real[][] };
}

interface HistoryRow extends Eigenvalue {
  time: string;
  version: number;
  pairs: number;
  drift_events: number;
  one_step_error: Real;
  hold_error: Real;
}

interface StreamStatus {
  snapshots: number;
  gaps: number;
  missing: number;
  config: {
    states: number | string[] | null;
    inputs: number | string[] | null;
    delays: number;
    grid: [number, number] | null;
  };
}

/** The optional members come with the first model. */
interface StreamDetails {
  stream: string;
  rate: Real;
  age: Real;
  r?: number;
  verdict?: ModelVerdict;
  stable?: boolean;
  marginal?: boolean;
  warnings?: string[];
}
