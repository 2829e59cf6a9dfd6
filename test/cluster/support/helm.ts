import assert from 'node:assert/strict';
import { type TestContext } from 'node:test';
import { parseAllDocuments } from 'yaml';
import { CHART, NAMESPACE, RELEASE } from '../chart.ts';
import { eventually, run, type Json } from './kubectl.ts';
import { Namespace } from './namespace.ts';

export const OPERATOR_PODS = 'app.kubernetes.io/component=operator';
export const OPERATOR = `system:serviceaccount:${NAMESPACE}:${RELEASE}-operator`;

const isMap = (value: unknown) => typeof value === 'object' && value !== null && !Array.isArray(value);

function merge(base: Json, extra: Json): Json {
  if (!isMap(base) || !isMap(extra)) return extra;
  return { ...base, ...Object.fromEntries(Object.keys(extra).map((key) => [key, merge(base[key], extra[key])])) };
}

/** The suite's release of the chart, for a test that changes it. */
export class Release {
  readonly ns: Namespace;
  /** The values that the suite installed it with. */
  readonly values: Json;

  constructor(ns: Namespace, values: Json) {
    this.ns = ns;
    this.values = values;
  }

  /** When the test ends, the release is put back as it was, even if the test uninstalled it. */
  static async borrow(t: TestContext): Promise<Release> {
    const values = JSON.parse(await run('helm', ['-n', NAMESPACE, 'get', 'values', RELEASE, '-o', 'json']));
    const release = new Release(new Namespace(NAMESPACE), values);
    t.after(() => release.upgrade());
    return release;
  }

  /** Runs `helm COMMAND RELEASE ARGS…`. */
  helm(command: string, ...args: string[]): Promise<string> {
    return run('helm', ['-n', this.ns.name, command, RELEASE, ...args]);
  }

  /**
   * Upgrades or installs with `extra` over the suite's values; those of an earlier call do not carry over. Gives Helm's
   * output once only the new operator's pods are left, though none of them may lead yet.
   */
  async upgrade(extra: object = {}, { chart = CHART, flags = [] as string[] } = {}): Promise<string> {
    const args = ['-n', this.ns.name, 'upgrade', RELEASE, chart, '--install', '--reset-values', '--values=-', ...flags];
    const output = await run('helm', args, JSON.stringify(merge(this.values, extra)));
    await this.ns.kubectl('rollout', 'status', `deployment/${RELEASE}-operator`, '--timeout=120s');
    return output;
  }

  /** Waits until a pod that is not stopping holds the Lease, and gives that pod. */
  leader(): Promise<Json> {
    return eventually(async () => {
      const holder = await this.leaseHolder();
      const pod = (await this.ns.pods(OPERATOR_PODS)).find(({ metadata }) => holder?.startsWith(`${metadata.name}_`));
      assert.ok(pod, `the Lease is held by ${holder}`);
      return pod;
    });
  }

  async leaseHolder(): Promise<string | undefined> {
    return (await this.ns.get(`lease/${RELEASE}-operator`))?.spec.holderIdentity;
  }
}

export async function render(values: object): Promise<Json[]> {
  const args = ['template', CHART, '--kube-version=1.31.0', '--set=image.repository=image', '--values=-'];
  return parseAllDocuments(await run('helm', args, JSON.stringify(values))).map((each) => each.toJS());
}
