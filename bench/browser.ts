/**
 * The longest tasks on the main thread while the example page fits the penguins and forecasts Mauna Loa, in Chromium.
 * With a folder as its argument, it leaves screenshots there.
 */

import { fileURLToPath } from "node:url";
import { dataset } from "../examples/data.ts";
import { buildPage, PAGE_PATH, resultOn, withSite } from "../tests/browser.ts";
import { pathOf } from "../tests/project.ts";

const LIMIT_MS = 100;
/** Chromium reports no task that is shorter. */
const LEAST_MS = 50;

const JOBS = [
  { name: "penguins", file: pathOf("examples/penguins.csv"), task: "fit", target: "mass" },
  { name: "mauna_loa", file: fileURLToPath(dataset("co2-concentration.csv")), task: "forecast", target: "CO2" },
];

const OBSERVE = `globalThis.tasks = [];
new PerformanceObserver((list) => tasks.push(...list.getEntries())).observe({ type: "longtask" });
new MutationObserver(() => globalThis.shown = performance.now())
  .observe(document.getElementById("frame"), { childList: true });`;
/** Takes the tasks so far, once the last has had time to be reported. Those that end after the report came are its own. */
const TAKE = `new Promise((resolve) => setTimeout(resolve, 1000)).then(() =>
  tasks.splice(0).map(({ startTime, duration }) => ({ duration, showsReport: startTime + duration >= globalThis.shown })))`;
/** A task that is over the limit, which shows that the observer works. */
const BLOCK = `setTimeout(() => { for (const end = performance.now() + ${LIMIT_MS + 20}; performance.now() < end;); })`;

interface Task {
  readonly duration: number;
  readonly showsReport: boolean;
}

const longestOf = (tasks: readonly Task[]): number => Math.max(0, ...tasks.map(({ duration }) => duration));
const inWords = (duration: number): string => duration === 0 ? `under ${LEAST_MS} ms` : `${duration} ms`;

const [screenshots] = Deno.args;
await buildPage();
await withSite(async ({ page, origin }) => {
  for (const { name, file, task, target } of JOBS) {
    await page.setViewportSize({ width: 1100, height: 900 });
    await page.goto(`${origin}${PAGE_PATH}index.html`);
    await page.setInputFiles("#file", file);
    await page.selectOption("#task", task);
    await page.selectOption("#target", target);
    await page.evaluate(OBSERVE + BLOCK);
    if (longestOf(await page.evaluate<Task[]>(TAKE)) < LIMIT_MS) throw new Error("A long task went unobserved");

    const started = performance.now();
    await page.click("#run");
    await resultOn(page);
    const seconds = (performance.now() - started) / 1000;
    const tasks = await page.evaluate<Task[]>(TAKE);
    const fitting = longestOf(tasks.filter(({ showsReport }) => !showsReport));
    const showing = longestOf(tasks.filter(({ showsReport }) => showsReport));
    console.log(`${name}: ${seconds.toFixed(1)} s to its report`);
    console.log(
      `  longest task on the main thread: ${inWords(fitting)} in the fit, ${inWords(showing)} in showing the report`,
    );
    if (fitting > LIMIT_MS) Deno.exitCode = 1;

    for (const width of screenshots ? [1100, 375] : []) {
      await page.setViewportSize({ width, height: 1500 });
      await page.waitForTimeout(1000); // the report is painted by another process
      await page.screenshot({ path: `${screenshots}/${name}_${width}.png` });
    }
  }
});
