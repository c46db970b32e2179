/**
 * Where native libraries are looked for. Windows and macOS search the current folder for a bare name, and opening a
 * library runs its code. So a folder of someone else's data must never be among these places.
 */

/** What the places depend on. */
export interface Platform {
  /** As in `Deno.build`. */
  readonly os?: string;
  readonly arch?: string;
  /** A variable of the environment, if it is set and may be read. */
  environment(variable: string): string | undefined;
}

/** A library with the CBLAS interface, and its function that keeps a thread's calls on that thread when given 1. */
export interface BlasCandidate {
  readonly name: string;
  readonly path: string;
  readonly threads: string;
}

const OPENBLAS = { name: "OpenBLAS", threads: "openblas_set_num_threads" };
const MKL = { name: "MKL", threads: "MKL_Set_Num_Threads" };
const ACCELERATE: BlasCandidate = {
  name: "Accelerate",
  path: "/System/Library/Frameworks/Accelerate.framework/Accelerate",
  threads: "BLASSetThreading",
};

/** A drive's root or a network share. `C:lib` and `\lib` depend on the current folder. */
const WINDOWS_ABSOLUTE = /^([a-z]:[\\/]|[\\/]{2}[^\\/])/i;

/** The folder of Windows's own libraries. */
export function windowsSystemFolder({ environment }: Platform): string {
  const root = environment("SystemRoot") ?? "";
  return `${WINDOWS_ABSOLUTE.test(root) ? root : "C:\\Windows"}\\System32`;
}

function windowsPaths(file: string, platform: Platform): string[] {
  const entries = (platform.environment("PATH") ?? "").split(";").map((entry) => entry.replaceAll('"', ""));
  const folders = [windowsSystemFolder(platform), ...entries.filter((entry) => WINDOWS_ABSOLUTE.test(entry))];
  return folders.map((folder) => `${folder.replace(/[\\/]+$/, "")}\\${file}`);
}

/**
 * Linux's loader knows the folders of `ldconfig`, and reaches the current one only by a relative or empty entry of
 * LD_LIBRARY_PATH. So it is given the soname unless there is such an entry.
 */
function linuxPaths(soname: string, { arch, environment }: Platform): string[] {
  const libraryPath = environment("LD_LIBRARY_PATH");
  const entries = libraryPath ? libraryPath.split(/[:;]/) : [];
  const absolute = entries.filter((entry) => entry.startsWith("/"));
  if (absolute.length === entries.length) return [soname];
  const folders = [...absolute, "/usr/local/lib", `/usr/lib/${arch}-linux-gnu`, "/usr/lib64", "/usr/lib"];
  return folders.map((folder) => `${folder}/${soname}`);
}

/** The BLAS libraries to try, in order. */
export function blasCandidates(platform: Platform): BlasCandidate[] {
  const candidates = (library: typeof OPENBLAS, files: string[], pathsOf: typeof linuxPaths): BlasCandidate[] =>
    files.flatMap((file) => pathsOf(file, platform)).map((path) => ({ ...library, path }));
  switch (platform.os) {
    case "linux":
      return [
        ...candidates(OPENBLAS, ["libopenblas.so.0", "libopenblas.so"], linuxPaths),
        ...candidates(MKL, ["libmkl_rt.so.3", "libmkl_rt.so.2", "libmkl_rt.so"], linuxPaths),
      ];
    case "windows":
      return [
        ...candidates(OPENBLAS, ["libopenblas.dll", "openblas.dll"], windowsPaths),
        ...candidates(MKL, ["mkl_rt.3.dll", "mkl_rt.2.dll", "mkl_rt.dll"], windowsPaths),
      ];
    case "darwin":
      return [ACCELERATE];
    default:
      return [];
  }
}

/** The C library, on the systems where it is known. Linux matches this soname to the loaded one, with no search. */
export function libcPath({ os }: Platform): string | undefined {
  return os === "linux" ? "libc.so.6" : os === "darwin" ? "/usr/lib/libSystem.B.dylib" : undefined;
}
