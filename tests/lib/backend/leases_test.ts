import { Leases } from "../../../lib/backend/cpu/leases.ts";
import { assert, assertEquals } from "../../assert.ts";
import { draws } from "../../numbers.ts";

const [ARENA, BYTES, PAGE] = [2 ** 16, 2 ** 24, 2 ** 16];

Deno.test("a lease is held exactly while no other has been given a page of it", () => {
  const leases = new Leases(ARENA, BYTES);
  const all = [...draws(1, 40, 1, 50)].map((pages, i) => leases.grant(PAGE * Math.floor(pages), i % 4 > 0));
  const owners: object[] = [];
  for (const turn of draws(2, 300, 0, all.length)) {
    const lease = all[Math.floor(turn)];
    leases.hold(lease);
    for (let page = lease.start / PAGE; page < lease.end / PAGE; page++) owners[page] = lease;
    const isIntact = all.map((own) => owners.filter((owner) => owner === own).length === (own.end - own.start) / PAGE);
    assertEquals(all.map((own) => leases.isHeld(own)), isIntact);
  }
  assert(all.every(({ start, end }) => start >= ARENA && end <= ARENA + BYTES));
});

Deno.test("resident programs that fit together evict neither each other nor a small transient one", () => {
  const leases = new Leases(ARENA, BYTES);
  const all = [true, false, true, true].map((isResident) => leases.grant(100_000, isResident));
  all.forEach((lease) => leases.hold(lease));
  assert(all.every((lease) => leases.isHeld(lease)));
});
