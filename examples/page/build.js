// Bundles the page into dist/ beside this file, which any static host can serve. With --serve, it serves it here.

import { rmSync } from "node:fs";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { context, stop } from "esbuild";

const folder = fileURLToPath(new URL(".", import.meta.url));
rmSync(`${folder}/dist`, { recursive: true, force: true });
const bundler = await context({
  absWorkingDir: folder,
  entryPoints: ["index.html", "style.css", "page.js", "tasks.js"],
  loader: { ".html": "copy" },
  outdir: "dist",
  bundle: true,
  splitting: true,
  minify: true,
  format: "esm",
  platform: "browser",
});
await bundler.rebuild();

if (process.argv.includes("--serve")) {
  const { port } = await bundler.serve({ host: "127.0.0.1", servedir: "dist" });
  console.log(`Open http://127.0.0.1:${port}/`);
} else {
  await bundler.dispose();
  await stop();
}
