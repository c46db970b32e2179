/** Asking what Deno allows, without ever prompting. */

/** Whether this is Deno and the permission has been granted already. */
export function isGranted(permission: Deno.PermissionDescriptor): boolean {
  return globalThis.Deno?.permissions?.querySync?.(permission).state === "granted";
}

/** A variable of the environment, if this is Deno and it may be read. */
export function environment(variable: string): string | undefined {
  return isGranted({ name: "env", variable }) ? Deno.env.get(variable) : undefined;
}
