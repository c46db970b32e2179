import { chart, toSvg } from "../../../lib/plot/chart.ts";
import { assert } from "../../assert.ts";

Deno.test("control characters in a name or a label leave a chart that XML can hold", async () => {
  const text = "a\u0001b\u000b\u2028\ud800c";
  const encoding = { x: { field: "x", type: "nominal", title: text } };
  const svg = await toSvg(chart(text, text, { data: { values: [{ x: text }] }, mark: "point", encoding }));
  assert(svg.includes("a\ufffdb") && !/[\p{Cc}\p{Cs}]/u.test(svg));
});
