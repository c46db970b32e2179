/** Every workload that is timed beside a peer. */

import { GPU_WORKLOADS } from "../gpu_workloads.ts";
import { LARGE_WORKLOADS } from "../large_workloads.ts";
import { type Workload, WORKLOADS } from "../workloads.ts";

export const TIMED: Readonly<Record<string, Workload>> = { ...WORKLOADS, ...LARGE_WORKLOADS, ...GPU_WORKLOADS };
