import * as c from "../../../mod.ts";
import { assertEquals } from "../../assert.ts";
import { waveData } from "../../problems.ts";
import { testSlowly } from "../../project.ts";

testSlowly(
  "a model holds training rows if it keeps its data, has points at rows, fills gaps or can be resumed",
  async () => {
    const data = waveData(60);
    const holds = async (model: c.Model, options: c.FitOptions) =>
      c.holdsTrainingRows(c.load(c.save(await c.fit(model, data, { search: false, check: false, ...options }))));
    const sparse = c.sgpr({ inducing: 4 });
    const atRows = c.freeze(c.sgpr({ inducing: data.x.slice(0, 4) }), "inducing");
    assertEquals(await holds(sparse, { epochs: 10 }), false);
    assertEquals(await holds(atRows, { epochs: 2 }), true);
    assertEquals(await holds(c.exact(), { epochs: 0 }), true);
    assertEquals(await holds(sparse, { epochs: 10, gaps: "fill" }), true);
    const stopping = new AbortController();
    assertEquals(await holds(sparse, { signal: stopping.signal, onProgress: () => stopping.abort() }), true);
  },
);
