/** The GPU's results as Markdown, a line at a time. No time that is not a GPU's goes without a label. */

import { NOISE_SD } from "../../fit_workloads.ts";
import { GPU_WORKLOADS, isFit } from "../../gpu_workloads.ts";
import { line, ms, table } from "../tables.ts";
import type { Measurement, Row } from "./measure.ts";

/** What a library runs on. */
export interface Hardware {
  readonly name: string;
  readonly isGpu: boolean;
}

/** The WebGPU adapter, and PyTorch's device. */
export interface Devices {
  readonly adapter: Hardware;
  readonly torch: Hardware & { readonly tf32?: boolean };
}

/** The relative difference that float32 may make to a check value. */
const TOLERANCE = 1e-3;
/** Fits draw different batches, so their RMSEs may differ by this share, and their NLLs by this much. */
const FIT_TOLERANCE = 0.1;

/** Whether two libraries have computed the same. A NaN arrives as null, and agrees with nothing. */
function agree(name: string, ours: readonly number[] = [], theirs: readonly number[] = []): boolean {
  if (ours.length === 0 || ours.length !== theirs.length || ![...ours, ...theirs].every(Number.isFinite)) return false;
  const allowed = isFit(name) ? [FIT_TOLERANCE * ours[0], FIT_TOLERANCE] : ours.map((own) => TOLERANCE * Math.abs(own));
  return ours.every((own, i) => Math.abs(theirs[i] - own) <= allowed[i]);
}

/** Whether both sides were timed, with the same values, and Covary kept to WebGPU. */
export function isComplete({ name, measurements: { Covary, GPyTorch } }: Row): boolean {
  const areTimed = Covary.seconds !== undefined && GPyTorch.seconds !== undefined;
  return areTimed && Covary.device !== "cpu" && agree(name, Covary.check, GPyTorch.check);
}

/** The devices, and the head of the table. */
export function heading({ adapter, torch }: Devices): string {
  const ours = adapter.isGpu ? "Covary" : "Covary (software adapter, not a GPU)";
  const theirs = torch.isGpu ? "GPyTorch" : "GPyTorch (not on a GPU)";
  return [
    `WebGPU adapter: ${adapter.name}. PyTorch device: ${torch.name}. Float32, TF32 ${torch.tf32 ? "on" : "off"}.`,
    !adapter.isGpu && "**NOT A GPU BENCHMARK: the WebGPU adapter is software, so Covary's times are a CPU's.**",
    !torch.isGpu && "**NOT A GPU BENCHMARK: PyTorch has no CUDA device, so any times of GPyTorch are a CPU's.**",
    `The data is simulated. The ratio is GPyTorch's time over Covary's. A perfect fit has an RMSE of ${NOISE_SD}.`,
    table(["Work", `${ours}, ms`, `${theirs}, ms`, "Ratio", "Values: Covary; GPyTorch", "Notes"], []),
  ].filter(Boolean).join("\n\n");
}

const digits = (value: number | null, count: number): string => (value ?? NaN).toPrecision(count);

function valuesOf(name: string, { check }: Measurement): string {
  if (!check) return "none";
  if (isFit(name)) return `RMSE ${digits(check[0], 4)}, NLL ${digits(check[1], 3)}`;
  return check.map((value) => digits(value, 6)).join(", ");
}

function timeOf({ seconds, device }: Measurement): string {
  if (seconds === undefined) return "none";
  return device === "cpu" ? `${ms(seconds)} (on the CPU)` : ms(seconds);
}

function notesOn({ name, measurements }: Row, { adapter }: Devices): string[] {
  const ours = measurements.Covary.check;
  return Object.entries(measurements).flatMap(([library, { check, seconds, failure, warnings = [] }]) => {
    const hasColumn = library === "Covary" || library === "GPyTorch";
    const notes = [
      !hasColumn && seconds !== undefined && `${ms(seconds)} ms${adapter.isGpu ? "" : ", not on a GPU"}`,
      library !== "Covary" && ours && check && !agree(name, ours, check) && "**its values differ from Covary's**",
      failure,
      ...warnings,
    ];
    return notes.filter(Boolean).map((note) => `${library}: ${note}`);
  });
}

/** A row of the table. It has a ratio only where two GPUs' times of the same work can be compared. */
export function rowLine(row: Row, devices: Devices): string {
  const { Covary, GPyTorch } = row.measurements;
  const isComparable = isComplete(row) && devices.adapter.isGpu && devices.torch.isGpu;
  return line([
    GPU_WORKLOADS[row.name].title,
    timeOf(Covary),
    timeOf(GPyTorch),
    isComparable ? (GPyTorch.seconds! / Covary.seconds!).toPrecision(3) : "",
    `${valuesOf(row.name, Covary)}; ${valuesOf(row.name, GPyTorch)}`,
    notesOn(row, devices).join("; ").replaceAll("|", "\\|"),
  ]);
}

/** How many rows are complete, the versions, and what Covary asked of WebGPU for each unit of work. */
export function summary(rows: readonly Row[]): string {
  const all = rows.flatMap(({ measurements }) => Object.values(measurements));
  const versions = Object.entries(Object.assign({}, ...all.map(({ versions }) => versions)));
  const counts = rows.flatMap(({ name, measurements: { Covary: { traffic, count = 1 } } }) => {
    if (!traffic) return [];
    const { dispatches, submits, readbacks, bytesUp, bytesDown, created } = traffic;
    const each = [dispatches, submits, readbacks, bytesUp, bytesDown, created].map((total) => total / count);
    return [[GPU_WORKLOADS[name].title, ...each]];
  });
  return [
    `${rows.filter(isComplete).length} of ${rows.length} rows were timed on both sides, with values that agree.`,
    `Versions: ${versions.map((pair) => pair.join(" ")).join(", ")}.`,
    table(["Covary, warm", "Dispatches", "Submits", "Readbacks", "Bytes up", "Bytes down", "Objects created"], counts),
  ].join("\n\n");
}
