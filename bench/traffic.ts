/** Counting what a piece of work asks of WebGPU, by wrapping the platform's own methods. */

/** Calls and bytes. */
export interface Traffic {
  dispatches: number;
  submits: number;
  readbacks: number;
  bytesUp: number;
  bytesDown: number;
  /** Buffers, bind groups and pipelines. */
  created: number;
}

type Method = (this: GPUBuffer, ...args: unknown[]) => unknown;

/** The traffic of `work`. */
export async function trafficOf(work: () => Promise<unknown>): Promise<Traffic> {
  const traffic = { dispatches: 0, submits: 0, readbacks: 0, bytesUp: 0, bytesDown: 0, created: 0 };
  const watched: [{ prototype: object }, string, Method][] = [
    [GPUComputePassEncoder, "dispatchWorkgroups", () => traffic.dispatches++],
    [GPUQueue, "submit", () => traffic.submits++],
    [GPUQueue, "writeBuffer", (_buffer, _offset, data) => traffic.bytesUp += (data as ArrayBufferView).byteLength],
    [GPUBuffer, "mapAsync", function () {
      traffic.readbacks++;
      traffic.bytesDown += this.size;
    }],
    [GPUDevice, "createBuffer", () => traffic.created++],
    [GPUDevice, "createBindGroup", () => traffic.created++],
    [GPUDevice, "createComputePipeline", () => traffic.created++],
  ];
  const restorers = watched.map(([{ prototype }, name, count]) => {
    const methods = prototype as Record<string, Method>;
    const original = methods[name];
    methods[name] = function (...args) {
      count.apply(this, args);
      return original.apply(this, args);
    };
    return () => methods[name] = original;
  });
  try {
    await work();
  } finally {
    for (const restore of restorers) restore();
  }
  return traffic;
}
