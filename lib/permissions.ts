/** Asking what Deno allows, without ever prompting. */

/** Whether this is Deno and the permission has been granted already. */
export function isGranted(permission: Deno.PermissionDescriptor): boolean {
  return globalThis.Deno?.permissions?.querySync?.(permission).state === "granted";
}
