/** The verdict of the benchmark of tables. */

import { TABLES } from "../../../bench/tables/tables.ts";
import { type Outcome, targetsOf } from "../../../bench/tables/targets.ts";
import { assertEquals } from "../../assert.ts";

const named = (wanted: string) => TABLES.find(({ name }) => name === wanted)!;

Deno.test("each target is judged on its tables, and left out without any", () => {
  const outcomes: Outcome[] = [
    { table: named("arena_diabetes"), ours: { error: 9, auc: 0.75, rows: 256 }, catboost: { error: 1 }, tabpfn: 0.25 },
    { table: named("thyroid"), ours: { error: 1.125, rows: 1440 }, catboost: { error: 1 } },
    { table: named("yacht"), ours: { error: 0.5, coverage: 0.5, rows: 62 }, catboost: { error: 1 } },
    { table: named("loans"), ours: { error: 1, coverage: 0.91, rows: 2000 }, catboost: { error: 1 } },
  ];
  assertEquals(targetsOf(outcomes, {}).map(({ value, limit, isMet }) => [value, limit, isMet]), [
    [1, 1.03, true],
    [1, 1.2, true],
    [0.75, 0.96, true],
    [1.125, 0.97, false],
    [1, 1.03, true],
    [1.125, 1.2, true],
    [0.91, 0.92, false],
    [0.91, 0.98, true],
  ]);
});
