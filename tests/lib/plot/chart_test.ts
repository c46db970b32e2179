import { axis, chart, SIZE, toSvg } from "../../../lib/plot/chart.ts";
import { assert } from "../../assert.ts";

Deno.test("control characters in a name or a label leave a chart that XML can hold", async () => {
  const text = "a\u0001b\u000b\u2028\ud800c";
  const encoding = { x: { field: "x", type: "nominal", title: text } };
  const svg = await toSvg(chart(text, text, { data: { values: [{ x: text }] }, mark: "point", encoding }));
  assert(svg.includes("a\ufffdb") && !/[\p{Cc}\p{Cs}]/u.test(svg));
});

Deno.test("ticks have no separator in a year, and differ however large the offset or small the range", async () => {
  const labelsOf = async (low: number, high: number, dates = false) => {
    const data = { values: [{ x: low }, { x: high }] };
    const svg = await toSvg(chart("", "", { ...SIZE, data, mark: "tick", encoding: { x: axis("x", null, dates) } }));
    return [...svg.matchAll(/>([^<]+)<\/text>/g)].map(([, label]) => label);
  };
  assert((await labelsOf(1990, 2030)).includes("2000"));
  assert((await labelsOf(Date.UTC(2020, 1), Date.UTC(2020, 11), true)).includes("Jul 2020"));
  for (const [low, high] of [[1e9, 1e9 + 0.01], [1e-25, 3e-25], [1.7e12, 1.7e12 + 50]]) {
    const values = (await labelsOf(low, high)).map((label) => Number(label.replaceAll(",", "")));
    assert(
      values.length > 2 && values.every((value, i) => value > (values[i - 1] ?? 0) && value < 1.1 * high),
      `${values}`,
    );
  }
});
