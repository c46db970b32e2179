/** The example page in Chromium, for its test and for its benchmark. */

import { chromium, type Page } from "playwright-core";
import { output, pathOf, programAt } from "./project.ts";

const TYPES: Record<string, string> = { html: "text/html", js: "text/javascript", css: "text/css" };

/** Bundles the page against dist/, as a user's bundler would. */
export const buildPage = () =>
  output(Deno.execPath(), ["run", "-A", "--node-modules-dir=auto", "examples/page/build.js"], pathOf("."));

/** A site as a plain static host serves it, with no header for isolation or for a policy. */
export interface Site {
  readonly page: Page;
  readonly origin: string;
  /** What the server was asked for, with the method. */
  readonly served: string[];
}

/** `body`, with the project's files on a server of its own and a blank page in Chromium. */
export async function withSite<T>(body: (site: Site) => Promise<T>): Promise<T> {
  const served: string[] = [];
  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, async ({ method, url }) => {
    const { pathname, search } = new URL(url);
    served.push(`${method} ${pathname}${search}`);
    const headers = { "content-type": TYPES[pathname.split(".").at(-1)!] ?? "text/plain" };
    return await Deno.readFile(pathOf(`.${pathname}`))
      .then((file) => new Response(file, { headers }), () => new Response(null, { status: 404 }));
  });
  const browser = await chromium.launch({ executablePath: programAt("chromium"), args: ["--no-sandbox"] });
  try {
    const page = await browser.newPage();
    page.setDefaultTimeout(90_000);
    return await body({ page, origin: `http://127.0.0.1:${server.addr.port}`, served });
  } finally {
    await browser.close();
    await server.shutdown();
  }
}

/** Where the built page is on such a site. */
export const PAGE_PATH = "/examples/page/dist/";

/** Waits for the page's result, and fails with the error that it shows in its place. */
export async function resultOn(page: Page): Promise<void> {
  await page.waitForSelector("#result:visible, #error:visible");
  if (await page.isVisible("#error")) throw new Error((await page.textContent("#error"))!);
}
