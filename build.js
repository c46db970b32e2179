// Builds dist/: JavaScript and its types for npm, and one bundle for browsers. It runs under Node and under Deno.

import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { build, stop } from "esbuild";
import ts from "typescript";

const entryPoints = Object.values(JSON.parse(readFileSync("deno.json", "utf8")).exports);
const common = { bundle: true, format: "esm", target: "es2023", logLevel: "warning" };

rmSync("dist", { recursive: true, force: true });
// The module of a forecast's threads is no export, and is found beside the others.
const thread = { in: "workflows/forecast/thread.ts", out: "forecast_thread" };
const split = { outdir: "dist", splitting: true, packages: "external", platform: "neutral" };
await build({ ...common, ...split, entryPoints: [...entryPoints, thread] });
await build({ ...common, entryPoints: ["mod.ts"], outfile: "dist/browser.js", minify: true });
await stop();

const command = '#!/usr/bin/env node\nimport { runProcess } from "./cli/main.js";\nawait runProcess();\n';
writeFileSync("dist/covary.js", command, { mode: 0o755 });

// Deno checks the types, so here they are only written out.
const options = { noCheck: true, declaration: true, emitDeclarationOnly: true, allowImportingTsExtensions: true };
ts.createProgram(entryPoints, {
  ...options,
  target: ts.ScriptTarget.ESNext,
  module: ts.ModuleKind.Preserve,
  outDir: "dist",
  types: [],
}).emit();
