import { Redis } from "ioredis";
import { connect, startWorker } from "../../../cluster.ts";
import * as c from "../../../mod.ts";
import { readShards } from "../../../table.ts";
import { COMMANDS } from "../../../workflows/cluster/access.ts";
import { assert, assertClose, assertEquals, assertMatch, assertRejects } from "../../assert.ts";
import { COMMAND, started, startRedis, writeShards } from "../../inference/training/shards.ts";
import { waveData } from "../../problems.ts";
import { pathOf } from "../../project.ts";
import { pause, until, withRedis } from "./redis.ts";

const PASSWORD = "se/s@me%";
const account = (...rules: string[]) => ["--user", "app", "on", `>${PASSWORD}`, ...rules];
const urlOf = (port: string) => `redis://app:${encodeURIComponent(PASSWORD)}@127.0.0.1:${port}`;

/** The default user, who may do anything. */
function administrator(port: string, ends: (() => unknown)[]) {
  const redis = new Redis(`redis://127.0.0.1:${port}`).on("error", () => {});
  ends.push(() => redis.disconnect());
  return redis;
}

/** The manual's rules for the smallest account. */
function documentedRules() {
  const [, rules] = /ACL SETUSER covary on \S+ ([^`]+)/.exec(Deno.readTextFileSync(pathOf("docs/scale.md")))!;
  return rules.trim().split(/\s+/);
}

Deno.test("the manual's smallest account has just the commands that are checked", () => {
  const granted = documentedRules().filter((rule) => rule.startsWith("+"));
  assertEquals(granted.toSorted(), COMMANDS.map((command) => `+${command.toLowerCase()}`).toSorted());
});

withRedis(
  "the smallest account, with CLIENT and INFO renamed away, fits and compares through joins, kills and restarts",
  async (folder, port, ends) => {
    const settings = [
      ...["--port", port, "--dir", folder, ...account(...documentedRules())],
      ...["--rename-command", "CLIENT", "", "--rename-command", "INFO", ""],
      ...["--key-load-delay", "20000", "--loading-process-events-interval-bytes", "1024"],
    ];
    let server = await startRedis(...settings);
    ends.push(() => server.stop());
    const admin = new Redis(`redis://127.0.0.1:${port}`, { enableReadyCheck: false }).on("error", () => {});
    ends.push(() => admin.disconnect());
    // With so long a stall time, only its closed connection can show that a worker has died.
    async function join(name: string) {
      const flags = `worker --redis redis://app@127.0.0.1:${port} --name ${name} --stall 3000 --device cpu`.split(" ");
      const env = { COVARY_REDIS_PASSWORD: PASSWORD };
      const worker = await started(Deno.execPath(), [...COMMAND, ...flags], /Joined/, "stderr", env, folder);
      ends.push(worker.stop);
      return worker;
    }
    writeShards(folder, 600, 2);
    const shards = await readShards(`${folder}/part*.csv`, { target: "y" });
    const notices: string[] = [];
    const cluster = await connect(urlOf(port), { onNotice: (text) => notices.push(text) });
    ends.push(cluster.close);
    const fit = async (events: (() => Promise<unknown>)[] = []) => {
      const round: typeof cluster.round = async (...request) =>
        (await Promise.all([cluster.round(...request), events.shift()?.()]))[0];
      const fitted = await c.fit(c.sgpr({ inducing: 6 }), shards, { cluster: { ...cluster, round }, epochs: 3 });
      assertEquals(events, []);
      return (await c.predict(fitted, [[0.3, -1], [1, 1]])).mean;
    };
    const assertNothingDenied = async () => assertEquals(await admin.acl("LOG"), []);

    const [unbroken, first] = await Promise.all([fit(), join("first")]);
    let second!: typeof first;
    const restart = (saves: boolean) => async () => {
      second.signal("SIGSTOP");
      if (saves) { // enough to load for a second
        await admin.mset(Array.from({ length: 50 }, (_, i) => [`filler${i}`, crypto.randomUUID().repeat(2)]).flat());
        await admin.save();
      }
      await server.stop();
      second.signal("SIGCONT");
      server = await startRedis(...settings);
    };
    const broken = await fit([
      async () => second = await join("second"),
      () => Promise.resolve(first.signal("SIGSTOP")).then(() => pause(200)).then(() => first.stop()),
      () => Promise.resolve(),
      assertNothingDenied,
      restart(false),
      restart(true),
    ]);
    assertEquals(broken, unbroken);
    assertMatch(notices.join(), /worker first was lost/);
    assertEquals(await cluster.workers(), 1);

    const data = waveData(40, 2);
    const options = { models: { usual: c.exact(), line: c.exact({ kernel: c.linear() }) }, folds: 2, budget: 1e6 };
    const [there, here] = [await c.compare(data, { ...options, cluster }), await c.compare(data, options)];
    assertClose(there.standings.map(({ nll }) => nll!.value), here.standings.map(({ nll }) => nll!.value), 1e-9);

    assertEquals((await second.stop("SIGTERM")).code, 0);
    assertEquals(await cluster.workers(), 0);
    assertEquals(await admin.keys("bull:*"), []);
    await assertNothingDenied();
  },
);

withRedis("an account's missing command, keys or database is named at once", async (_, port, ends) => {
  const usual = ["~*", "+@all", "-@admin", "-@dangerous"];
  ends.push((await startRedis("--port", port, ...account(...usual), "--rename-command", "CLIENT", "")).stop);
  const admin = administrator(port, ends);
  const grant = (...rules: string[]) => admin.acl("SETUSER", "app", "resetkeys", ...usual, ...rules);
  await (await connect(urlOf(port))).close();
  assertEquals(await admin.keys("*"), []);

  for (const command of COMMANDS) {
    await grant(`-${command}`);
    await assertRejects(() => connect(urlOf(port)), Error, `does not let this account run ${command}:`);
  }
  await grant("-@stream");
  await assertRejects(() => startWorker(urlOf(port)), Error, "run XADD, XTRIM:");
  for (const keys of ["~covary:*", "~bull:*"]) {
    await grant("resetkeys", keys);
    await assertRejects(() => connect(urlOf(port)), Error, "grant ~covary:* ~bull:covary-*");
  }
  await grant("-select");
  await assertRejects(() => connect(`${urlOf(port)}/1`), Error, "'select' command");
});

withRedis("a command that has been renamed away is named", async (_, port, ends) => {
  ends.push((await startRedis("--port", port, "--rename-command", "BZPOPMIN", "")).stop);
  await assertRejects(() => connect(`redis://127.0.0.1:${port}`), Error, "does not know BZPOPMIN:");
});

withRedis("a command that is revoked during a run is named, and the worker comes back", async (folder, port, ends) => {
  ends.push((await startRedis("--port", port, ...account("~*", "+@all", "-@admin", "-@dangerous"))).stop);
  const admin = administrator(port, ends);
  writeShards(folder, 50, 1);
  const { parts } = await readShards(`${folder}/part0.csv`, { target: "y" });
  const log: string[] = [];
  const worker = await startWorker(urlOf(port), { folder, device: "cpu", onLog: (line) => log.push(line) });
  const cluster = await connect(urlOf(port));
  ends.push(worker.close, cluster.close);
  const countRows = async () => (await cluster.round({ name: "rows" }, [{ part: parts[0] }]))[0] as { rows: number };

  for (const command of ["XADD", "RPOPLPUSH"]) { // in the caller's script, and in the worker's alone
    assertEquals((await countRows()).rows, 50);
    await admin.acl("SETUSER", "app", `-${command}`);
    await assertRejects(countRows, Error, `run ${command}:`);
    await admin.acl("SETUSER", "app", `+${command}`);
  }
  assertMatch(log.join(), /run RPOPLPUSH:/);
  assertEquals((await countRows()).rows, 50);
});

withRedis(
  "a worker in a long step stays a member, and a dead one is not blamed on a model",
  async (folder, port, ends) => {
    ends.push((await startRedis("--port", port)).stop);
    const url = `redis://127.0.0.1:${port}`;
    const flags = `worker --redis ${url} --device cpu`.split(" ");
    const worker = await started(Deno.execPath(), [...COMMAND, ...flags], /Joined/, "stderr", {}, folder);
    const cluster = await connect(url, { patience: 1 });
    ends.push(worker.stop, cluster.close);
    worker.signal("SIGSTOP");
    await pause(3000); // twice the life of one heartbeat
    assertEquals(await cluster.workers(), 1);

    const admin = administrator(port, ends);
    const killed = until(async () => (await admin.keys("bull:*:wait")).length > 0, "a job sent")
      .then(() => worker.stop());
    const { standings } = await c.compare(waveData(40), {
      models: { only: c.exact() },
      cluster,
      folds: 2,
      budget: 1e6,
    });
    await killed;
    assert(standings[0].failure === undefined && standings[0].folds === 2, standings[0].failure);
  },
);
