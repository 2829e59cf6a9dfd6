/** The unit of examples/one-machine under a real systemd, and its two proxies under Debian's units. */
import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, before, describe, it } from 'node:test';
import { makeAuthority } from '../../clients/support/authority.ts';
import { makeWorkspace, run } from '../../package/workspace.ts';
import { waitFor } from '../../support/wait.ts';
import { packCopy } from './support/arm64.ts';
import {
  assertRemembersQuota,
  assertSeesClient,
  assertServesEveryProtocol,
  assertTestSurvives,
  HTTP_URL,
  longestDrainSeconds,
  measure,
  shareResult,
} from './support/clients.ts';
import {
  bootMachine,
  CLIENT,
  instructionsOf,
  parseLog,
  POLL_MS,
  publicPorts,
  readExample,
  SERVER,
  SLOW_MS,
  type Machine,
} from './support/machine.ts';

const EXAMPLES = '/mnt/source/examples/one-machine';
const CONFIG = '/etc/speedfleet/config.txt';
const CA = '/mnt/work/authority.crt';
const HTTPS_URL = `https://${SERVER}/`;

let machine: Machine;
after(() => machine?.stop());
const work = makeWorkspace();

const readLog = async () => parseLog(await machine.run('journalctl --unit speedfleet --output cat'));
const property = (name: string) => machine.run(`systemctl show speedfleet --value --property ${name}`);
const until = <T>(what: string, condition: () => Promise<T>) => waitFor(what, condition, SLOW_MS, POLL_MS);

function untilServing() {
  return until('the server to listen', async () => {
    const journal = await machine.run(`journalctl --output cat _PID=${await property('MainPID')}`);
    return parseLog(journal).some(({ msg }) => msg === 'listening');
  });
}

/** With the example's settings, and these after them. */
async function restartWith(...settings: string[]): Promise<void> {
  await machine.run(`{ cat ${EXAMPLES}/config.txt; echo '${settings.join('\n')}'; } >${CONFIG}
    systemctl reset-failed && systemctl restart speedfleet`);
  await untilServing();
}

before(async () => {
  const place = { cwd: work, node: process.execPath };
  await run(place, 'npm', 'install', '--global', '--prefix', join(work, 'prefix'), await packCopy(work));
  const authority = makeAuthority(work, 'authority');
  for (const name of ['first', 'renewed']) authority.issue(name, `DNS:${SERVER}`);
  // Caddy gets a certificate from us, so that it asks no authority for one.
  const caddyfile = readExample('Caddyfile')
    .replace(/^\{$/m, '{\n\tadmin off\n\tskip_install_trust')
    .replace(`\n${SERVER} {`, '$&\n\ttls /etc/caddy/first.crt /etc/caddy/first.key');
  assert.match(caddyfile, /admin off[^]*\ttls \//);
  writeFileSync(join(work, 'Caddyfile'), caddyfile);

  machine = await bootMachine(work);
  await machine.run(`cp -a /mnt/work/prefix/{bin,lib} /usr/local/ && cd ${EXAMPLES}
    ${instructionsOf('speedfleet.service').join('\n')}`);
  await untilServing();
});

describe('the unit', () => {
  it('passes systemd-analyze, with an exposure of at most 2', async (t) => {
    assert.equal(await machine.run('systemd-analyze verify /etc/systemd/system/speedfleet.service 2>&1'), '');
    const report = await machine.run(`systemd-analyze security --offline=yes ${EXAMPLES}/speedfleet.service`);
    const [, exposure] = /exposure level for speedfleet.service: ([\d.]+)/.exec(report)!;
    t.diagnostic(`exposure ${exposure}`);
    assert.ok(Number(exposure) <= 2, report);
  });

  it('runs the server with one capability, a filter on its calls, and read-only files', async () => {
    const pid = await property('MainPID');
    const status = await machine.run(`cat /proc/${pid}/status`);
    for (const line of [/^Uid:\t[1-9]/m, /^CapBnd:\t0+400$/m, /^NoNewPrivs:\t1/m, /^Seccomp:\t2/m])
      assert.match(status, line);
    assert.match(await machine.run(`findmnt --task ${pid} -no OPTIONS /`), /^ro,/);
  });

  it('opens the ports of tests, and no other', async () => {
    assert.deepEqual(await publicPorts(machine), ['tcp 49986', 'tcp 5201', 'tcp 8080', 'udp 862']);
  });

  it('serves every protocol, on several threads and with the figures of koffi', async () => {
    await assertServesEveryProtocol(machine);
    const log = await readLog();
    assert.ok(Number(log.find(({ msg }) => msg === 'listening')!.threads) > 1);
    assert.ok(log.some(({ msg, rttMs }) => msg === 'transfer' && rttMs !== undefined));
    assert.deepEqual(
      log.filter(({ level }) => level >= 40),
      [],
    );
  });

  it("sees a client's own address", () => assertSeesClient(machine, HTTP_URL));

  it('stores a result, and draws its picture at a low priority', async () => {
    const id = await shareResult(machine, 'TICKET-7');
    const list = 'runuser -u speedfleet -- speedfleet results list --database /var/lib/speedfleet/results.db';
    assert.ok((await machine.run(`${list} --reference TICKET-7`)).includes(id));
    assert.match(await machine.run('ps -Lu speedfleet -o ni=,args='), /^ *[1-9]\d* .*picture\/process/m);
  });

  it('lets a running test finish at a restart, and waits longer than the drain', async () => {
    await assertTestSurvives(machine, readLog, 'systemctl restart speedfleet', SERVER);
    const [, seconds] = /^(\d+)s$/.exec(await property('TimeoutStopUSec'))!;
    assert.ok(Number(seconds) > (await longestDrainSeconds(readLog)));
  });

  it('keeps the quotas over a restart', async (t) => {
    t.after(() => restartWith());
    await assertRemembersQuota(machine, () => restartWith('client_daily_tests=1'));
  });

  it('starts the server again after a crash', async () => {
    await machine.run(`kill -KILL ${await property('MainPID')}`);
    await until('the restart', async () => (await property('NRestarts')) === '1');
    await untilServing();
  });

  it('gives up on wrong settings', async (t) => {
    t.after(() => restartWith());
    await machine.run(`echo daily_bytes=lots >>${CONFIG} && systemctl restart speedfleet`);
    await until('the unit to fail', async () => (await property('ActiveState')) === 'failed');
    assert.deepEqual([await property('ExecMainStatus'), await property('NRestarts')], ['2', '0']);
  });

  it('reads the certificate at a reload, and serves a renewed one from the same process', async (t) => {
    t.after(() => restartWith());
    const put = (name: string) =>
      machine.run(`install -D -m 640 -g speedfleet /mnt/work/${name}.crt /etc/speedfleet/tls/fullchain.pem
        install -m 640 -g speedfleet /mnt/work/${name}.key /etc/speedfleet/tls/privkey.pem`);
    await put('first');
    await restartWith(...readExample('config.txt').match(/(?<=^# )tls_.*/gm)!);
    const pid = await property('MainPID');
    await machine.run('systemctl reload speedfleet');
    await until('the reload', async () => (await readLog()).some(({ msg }) => msg === 'the certificate is unchanged'));

    await put('renewed');
    await machine.run('systemctl reload speedfleet');
    const curl = `curl -sSfv --cacert ${CA} https://${SERVER}:8080/api/info 2>&1`;
    await until('the new certificate', async () => /subject: CN=renewed/.test(await machine.client.run(curl)));
    assert.equal(await property('MainPID'), pid);
  });
});

const PROXIES = {
  nginx: {
    install: `install -D /mnt/work/first.crt /etc/letsencrypt/live/${SERVER}/fullchain.pem
      install /mnt/work/first.key /etc/letsencrypt/live/${SERVER}/privkey.pem
      cp ${EXAMPLES}/nginx.conf /etc/nginx/conf.d/speedfleet.conf`,
    readLog: 'cat /var/log/nginx/*.log',
  },
  caddy: {
    install: `install -o caddy /mnt/work/{Caddyfile,first.crt,first.key} /etc/caddy/
      caddy fmt ${EXAMPLES}/Caddyfile | diff - ${EXAMPLES}/Caddyfile
      caddy adapt --config ${EXAMPLES}/Caddyfile`,
    readLog: 'journalctl --sync && journalctl --unit caddy --output cat',
  },
};

for (const [name, proxy] of Object.entries(PROXIES)) {
  describe(`behind ${name}`, () => {
    const curl = (flags: string) => machine.client.run(`curl -sS --cacert ${CA} ${flags}`);
    before(() => machine.run(`${proxy.install}\nsystemctl start ${name}`));
    after(() => machine.run(`systemctl stop ${name}`));

    it('the command tests, with loss over UDP, and gets a link at the proxy', async () => {
      const { loss, share, warnings } = await measure(machine, `${HTTPS_URL} --ca ${CA} --share`);
      assert.equal(loss.method, 'udp');
      assert.equal(share.url, `${HTTPS_URL}results/${share.id}`);
      assert.doesNotMatch(JSON.stringify(warnings), /"(no-websocket|buffered|size-limited|compressed)"/);
    });

    it('the page tests over WebSockets', async () => {
      const json = await machine.client.run(`node /mnt/source/test/full/package/support/run-page.ts ${HTTPS_URL}`);
      const { client, download, upload } = JSON.parse(json);
      assert.ok(Object.values(CLIENT).includes(client) && download.bitsPerSecond > 0 && upload.bitsPerSecond > 0, json);
      assert.doesNotMatch(json, /"(no-websocket|buffered|size-limited|compressed)"/);
    });

    it('a client cannot choose its address, or the address in its links', async () => {
      await assertSeesClient(machine, HTTPS_URL, `--cacert ${CA}`);
      const claims =
        "-H 'X-Forwarded-Host: other.example' -H 'X-Forwarded-Prefix: /other' -H 'X-Forwarded-Proto: http'";
      const { urls } = JSON.parse(await curl(`${claims} ${HTTPS_URL}.well-known/nq`));
      assert.ok(urls.small_download_url.startsWith(HTTPS_URL), urls.small_download_url);
      assert.doesNotMatch(JSON.stringify(urls), /other/);
    });

    it('a large upload reaches the server as it is sent', async () => {
      // The body goes on until the server has most of it, which it never would if the proxy held it back.
      const hasArrived = `ss -Htin 'sport = :8080' | grep -E 'bytes_received:[0-9]{8}'`;
      const body = `head -c 50M /dev/zero; until nsenter -t 1 -n ${hasArrived} >&2; do sleep 0.1; done`;
      const upload = `timeout 60 sh -c "${body}" | curl -sSf --cacert ${CA} -X POST -T - ${HTTPS_URL}api/upload`;
      assert.equal(JSON.parse(await machine.client.run(upload)).bytes, 50 * 2 ** 20);
    });

    it('a download comes uncompressed over HTTP/1.1, with no offer of HTTP/3', async () => {
      const head = await curl(`--http2 --compressed -D - -o /dev/null '${HTTPS_URL}api/download?bytes=1000000'`);
      assert.match(head, /^HTTP\/1.1 200/);
      assert.doesNotMatch(head, /^(content-encoding: (?!identity)|alt-svc)/im);
      assert.ok(!(await publicPorts(machine)).includes('udp 443'));
    });

    it('plain HTTP leads to HTTPS', async () => {
      assert.equal(
        await curl(`-o /dev/null -w %{redirect_url} http://${SERVER}/?plan=100/20`),
        `${HTTPS_URL}?plan=100/20`,
      );
    });

    it('a running test finishes at a restart of the server', () =>
      assertTestSurvives(machine, readLog, 'systemctl restart speedfleet', `${HTTPS_URL} --ca ${CA}`));

    it('no token is logged, even while the server is down', async (t) => {
      t.after(() => restartWith());
      const ask = (url: string) => curl(`-o /dev/null -w %{http_code} -e ${url} ${url}`);
      const path = `${SERVER}/api/ping?access_token=private-token`;
      assert.equal(await ask(`http://${path}`), '308');
      assert.match(await ask(`https://${path}`), /^20\d$/);
      await machine.run('systemctl stop speedfleet');
      assert.equal(await ask(`https://${path}`), '502');
      await machine.run(`systemctl stop ${name}`);
      assert.doesNotMatch(await machine.run(proxy.readLog), /private-token/);
    });
  });
}
