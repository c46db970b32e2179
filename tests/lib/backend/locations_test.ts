/** No native library is looked for in the current folder. */

import { posix, win32 } from "node:path";
import { blasCandidates, libcPath, type Platform } from "../../../lib/backend/cpu/native/locations.ts";
import { assert, assertEquals } from "../../assert.ts";
import { deno, inFolder, output, ROOT, testSlowly, testWith } from "../../project.ts";

function platform(os: string, variables: Record<string, string> = {}): Platform {
  return { os, arch: "x86_64", environment: (name) => variables[name] };
}

const pathsOn = (own: Platform) => blasCandidates(own).map(({ path }) => path);

Deno.test("on Windows, BLAS is looked for in the system's folder and the absolute entries of PATH", () => {
  const PATH = String.raw`;.;bin;..\lib;C:lib;\lib;%MKL%\bin;D:\OpenBLAS\bin\;"C:\Program Files\MKL";\\host\share;;`;
  const paths = pathsOn(platform("windows", { PATH, SystemRoot: String.raw`E:\Win` }));
  assertEquals([...new Set(paths.map(win32.dirname))], [
    String.raw`E:\Win\System32`,
    String.raw`D:\OpenBLAS\bin`,
    String.raw`C:\Program Files\MKL`,
    "\\\\host\\share\\",
  ]);
  assert(paths.includes(String.raw`D:\OpenBLAS\bin\libopenblas.dll`));
  assert(paths.includes(String.raw`C:\Program Files\MKL\mkl_rt.2.dll`));
  for (const variables of [{}, { PATH: "", SystemRoot: "." }] as Record<string, string>[]) {
    const folders = pathsOn(platform("windows", variables)).map(win32.dirname);
    assertEquals([...new Set(folders)], [String.raw`C:\Windows\System32`]);
  }
});

Deno.test("on macOS, Accelerate and the C library are opened by absolute paths", () => {
  const paths = [...pathsOn(platform("darwin")), libcPath(platform("darwin"))!];
  assertEquals(paths.map(posix.isAbsolute), [true, true]);
});

Deno.test("on Linux, the loader searches only if LD_LIBRARY_PATH cannot lead it to the current folder", () => {
  for (const LD_LIBRARY_PATH of ["", "/opt/a", "/opt/a:/opt/b"]) {
    assertEquals(pathsOn(platform("linux", { LD_LIBRARY_PATH }))[0], "libopenblas.so.0");
  }
  for (const LD_LIBRARY_PATH of ["/opt/a:", ":/opt/a", ".:/opt/a", "/opt/a;lib"]) {
    const paths = pathsOn(platform("linux", { LD_LIBRARY_PATH }));
    assert(paths.every(posix.isAbsolute), LD_LIBRARY_PATH);
    assertEquals(paths[0], "/opt/a/libopenblas.so.0");
    assert(paths.includes("/usr/lib/x86_64-linux-gnu/libopenblas.so.0"));
  }
});

const LIBRARIES = new URL("lib/backend/cpu/native/libraries.ts", ROOT);

testWith("compilers", "gcc", "a library in the current folder is not opened", () =>
  inFolder(async (folder) => {
    const source = '#include <stdio.h>\n__attribute__((constructor)) void announce() { fputs("opened", stderr); }';
    await Deno.writeTextFile(`${folder}/blas.c`, source);
    await output("gcc", ["-shared", "-fPIC", "-o", "libopenblas.so.0", "blas.c"], folder);
    await Deno.writeTextFile(`${folder}/main.js`, `import { installedBlas } from "${LIBRARIES}"; installedBlas();`);
    const announced = async (LD_LIBRARY_PATH: string) =>
      (await deno(["run", "-qE", "--allow-ffi", "main.js"], { cwd: folder, env: { LD_LIBRARY_PATH } })).stderr;
    assertEquals([await announced(`${folder}:`), await announced("/absent:")], ["opened", ""]);
  }));

testSlowly("on Windows, the current folder is excluded before any BLAS is opened", () =>
  inFolder(async (folder) => {
    await Deno.writeTextFile(
      `${folder}/main.js`,
      `
      Object.defineProperty(Deno, "build", { value: { ...Deno.build, os: "windows" } });
      Deno.env.set("PATH", ".;D:/blas");
      const calls = [];
      Deno.dlopen = (path) => {
        calls.push(path);
        if (!path.endsWith("kernel32.dll")) throw new Error("not found");
        return { symbols: { SetDllDirectoryW: (text) => calls.push([...text]) } };
      };
      (await import("${LIBRARIES}")).installedBlas();
      console.log(JSON.stringify(calls.slice(0, 4)));`,
    );
    const { stdout, stderr } = await deno(["run", "-qA", "main.js"], { cwd: folder });
    assertEquals(JSON.parse(stdout || stderr), [
      String.raw`C:\Windows\System32\kernel32.dll`,
      [0],
      String.raw`C:\Windows\System32\libopenblas.dll`,
      String.raw`D:/blas\libopenblas.dll`,
    ]);
  }));
