import { connect, startWorker } from "../../../cluster.ts";
import { forecast } from "../../../forecast.ts";
import { methodOf } from "../../../inference/methods/catalogue.ts";
import { loss } from "../../../inference/training/loss.ts";
import { poolOf } from "../../../inference/training/shards/pool.ts";
import { collapsedObjective } from "../../../inference/training/shards/training.ts";
import { compileObjective } from "../../../lib/optimize/objective.ts";
import { unconstrain } from "../../../lib/tensor/parameter.ts";
import { flatten, unflatten } from "../../../lib/tensor/views.ts";
import * as c from "../../../mod.ts";
import { type FileShards, readShards } from "../../../table.ts";
import * as t from "../../../tensor.ts";
import { assert, assertClose, assertEquals, assertMatch, assertRejects } from "../../assert.ts";
import { COMMAND, startRedis, startWorkerProcess, writeShards } from "../../inference/training/shards.ts";
import { rmse } from "../../numbers.ts";
import { asGiven, wave, waveData } from "../../problems.ts";
import { deno, output } from "../../project.ts";
import { pause, withRedis } from "./redis.ts";

withRedis(
  "three workers give the one-process bound and gradient, through a kill and a restart of Redis",
  async (folder, port, ends) => {
    const [data, url] = [writeShards(folder, 3000, 6), `redis://127.0.0.1:${port}`];
    let redis = await startRedis("--port", port);
    ends.push(() => redis.stop());
    const workers = await Promise.all([0, 1, 2].map(() => startWorkerProcess(url, folder)));
    const cluster = await connect(url);
    ends.push(...workers.map(({ stop }) => stop), cluster.close);

    const fitted = await asGiven(c.sgpr({ inducing: 12 }), data);
    const [{ variational: _, ...model }, units] = [fitted.model as c.Model & { variational: unknown }, fitted.units];
    const { data: point } = await c.evaluate(flatten(unconstrain(model)));
    const problem = {
      method: methodOf(model),
      model,
      units,
      key: c.key(0),
      data: { x: t.tensor(data.x), y: t.tensor(data.y) },
    };
    const whole = await compileObjective(
      (at) => loss(problem, unflatten(at, unconstrain(model)), problem.data),
      point.length,
      {},
    );
    const wanted = await whole.strict(point);
    const shards = await readShards(`${folder}/part*.csv`, { target: "y" });
    const spread = collapsedObjective(await poolOf(methodOf(model), shards, { cluster }), problem);
    const check = async (during?: () => Promise<unknown>) => {
      const [{ value, gradient }] = await Promise.all([spread.strict(point), during?.()]);
      assertClose(value, wanted.value, 1e-9);
      assertClose(gradient, wanted.gradient, 1e-9);
    };
    await check();

    const signal = (some: typeof workers, name: Deno.Signal) => some.forEach((own) => own.signal(name));
    const [victim, ...others] = workers;
    for (const { output } of workers) {
      assertEquals(output().match(/Read .*part/g)!.length, 2, "each keeps to its own shards");
    }
    victim.signal("SIGSTOP"); // so that it dies with a job in hand
    await check(() => pause(200).then(() => victim.stop()));

    signal(others, "SIGSTOP");
    await check(async () => {
      await pause(100);
      await redis.stop();
      redis = await startRedis("--port", port);
      signal(others, "SIGCONT");
    });
  },
);

withRedis(
  "a cluster trains variational models and runs folds, and reads only under its folder",
  async (folder, port, ends) => {
    Deno.mkdirSync(`${folder}/inside`);
    const [url, redis] = [`redis://127.0.0.1:${port}`, await startRedis("--port", port)];
    writeShards(`${folder}/inside`, 600, 2);
    const [worker, cluster] = [
      await startWorker(url, { folder: `${folder}/inside`, device: "cpu" }),
      await connect(url),
    ];
    ends.push(redis.stop, worker.close, cluster.close);
    const [shards, test] = [await readShards(`${folder}/inside/part*.csv`, { target: "y" }), waveData(40, 2)];
    const fitted = await c.fit(c.svgp({ inducing: 20 }), shards, { cluster, batch: 200, epochs: 30 });
    assert(fitted.rows === 600 && rmse((await c.predict(fitted, test.x)).mean, test.x.map(wave)) < 0.15);

    const options = { models: { usual: c.exact(), line: c.exact({ kernel: c.linear() }) }, folds: 2, budget: 1e6 };
    const [there, here] = [await c.compare(test, { ...options, cluster }), await c.compare(test, options)];
    assertClose(there.standings.map(({ nll }) => nll!.value), here.standings.map(({ nll }) => nll!.value), 1e-9);

    writeShards(folder, 50, 1);
    Deno.symlinkSync(`${folder}/part0.csv`, `${folder}/inside/link.csv`);
    const outside = await readShards(`${folder}/part0.csv`, { target: "y" });
    for (const path of [`${folder}/part0.csv`, "../part0.csv", "link.csv"]) {
      const named: FileShards = { ...outside, parts: [{ ...outside.parts[0], path }] };
      await assertRejects(() => c.fit(c.svgp(), named, { cluster }), Error, "under its folder");
    }
    const coded = c.svgp({
      inducing: 3,
      kernel: c.transformed(c.rbf(), function twice(x) {
        return t.mul(2, x);
      }),
    });
    await assertRejects(() => c.fit(coded, shards, { cluster }), TypeError, "no code of yours");
  },
);

withRedis("with no Redis or no worker, the error says so", async (folder, port, ends) => {
  const url = `redis://127.0.0.1:${port}`;
  await assertRejects(() => connect(url), Error, "start redis-server");
  await assertRejects(() => connect("localhost"), TypeError, "redis://HOST:PORT");
  writeShards(folder, 50, 1);
  const [redis, shards] = [await startRedis("--port", port), await readShards(`${folder}/part0.csv`, { target: "y" })];
  const cluster = await connect(url, { patience: 1 });
  ends.push(redis.stop, cluster.close);
  await assertRejects(() => c.fit(c.sgpr(), shards, { cluster }), Error, "start covary worker");
  redis.signal("SIGSTOP");
  await assertRejects(() => c.fit(c.sgpr(), shards, { cluster }), Error, "has been away");
});

withRedis("the commands work over TLS with a password, which they never print", async (folder, port, ends) => {
  const certify = (line: string) =>
    output(
      "openssl",
      `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 ${line}`.split(" "),
      folder,
    );
  await certify("-subj /CN=authority -keyout ca.key -out ca.pem");
  await certify(
    "-subj /CN=localhost -keyout own.key -out own.pem -CA ca.pem -CAkey ca.key -addext subjectAltName=IP:127.0.0.1,DNS:localhost -addext basicConstraints=CA:FALSE",
  );
  const files = [
    "--tls-cert-file",
    `${folder}/own.pem`,
    "--tls-key-file",
    `${folder}/own.key`,
    "--tls-auth-clients",
    "no",
  ];
  ends.push((await startRedis("--port", "0", "--tls-port", port, ...files, "--requirepass", "sesame")).stop);
  const env = { DENO_CERT: `${folder}/ca.pem`, NODE_EXTRA_CA_CERTS: `${folder}/ca.pem` };
  const worker = await startWorkerProcess(`rediss://127.0.0.1:${port}`, folder, {
    ...env,
    COVARY_REDIS_PASSWORD: "sesame",
  });
  ends.push(worker.stop);
  writeShards(folder, 200, 2);
  const fit = (password: string) =>
    deno([
      ...COMMAND,
      ...`fit part*.csv --target y --model sgpr --inducing 8 --epochs 3 --json --cluster rediss://:${password}@127.0.0.1:${port}`
        .split(" "),
    ], { cwd: folder, env });
  const [right, wrong] = [await fit("sesame"), await fit("sesame2")];
  assertEquals([right.code, wrong.code], [0, 1], right.stderr);
  assertEquals(JSON.parse(right.stdout).rows, 200);
  assertMatch(wrong.stderr, /wants another password/);
  assertEquals((await worker.stop("SIGTERM")).code, 0);
  assert(![right.stdout, right.stderr, wrong.stdout, wrong.stderr, worker.output()].join().includes("sesame"));
});

withRedis("two workers forecast a collection as one process does", async (folder, port, ends) => {
  const url = `redis://127.0.0.1:${port}`;
  const redis = await startRedis("--port", port);
  ends.push(() => redis.stop());
  const workers = await Promise.all([0, 1].map(() => startWorker(url, { folder })));
  const cluster = await connect(url);
  ends.push(...workers.map(({ close }) => close), cluster.close);
  const rows = Array.from(
    { length: 40 * 20 },
    (_, i) => ({ id: i % 40, t: Math.floor(i / 40), y: i % 40 && 9 + Math.sin(i * i) }),
  );
  const [there, here] = await Promise.all([{ cluster }, {}].map(async (more) => {
    const { series, backtest } = await forecast(rows, { target: "y", by: "id", horizon: 3, backtest: 1, ...more });
    return [backtest, series.map(({ mean, lower, fitted }) => [mean, lower, c.save(fitted)])];
  }));
  assertEquals(there, here);
});
