/** The directories that the installer has named. A resource can only pick one, never aim the operator elsewhere. */
import { probe } from '../../../client/node/probe.ts';
import type { ListedPorts } from '../../../wire/directory.ts';
import { register, withdraw, type Directory, type Grant } from '../../../wire/registration/calls.ts';
import { RegistrationError } from '../../../wire/registration/errors.ts';
import type { Claim } from '../../../wire/registration/renewer.ts';
import { causeOf } from '../../../runtime/errors.ts';
import { readSettingsFile } from '../../../runtime/read-file.ts';
import { pause } from '../../../runtime/time.ts';
import { proxyAgentFor } from './proxy.ts';

export interface NamedDirectory {
  url: string;
  tokenFile?: string | undefined;
  ttlSeconds?: number | undefined;
}

/** Where the operator itself reaches a server: its Service, from inside the cluster. */
export interface Inside {
  address: string;
  ports: ListedPorts;
}

/** Between the starts of two calls to one directory, so that a fleet that is due at once is no burst. */
const CALL_GAP_MS = 100;
/** kube-proxy may learn of a ready pod a moment after the operator does. */
const PROBE = { tries: 4, gapMs: 1000 };

/** Read for each call, so that a changed Secret needs no restart. For a template, `a:b` stands for the two codes. */
function withToken({ url, tokenFile, ttlSeconds }: NamedDirectory): Directory {
  if (tokenFile === undefined) return { url, ttlSeconds };
  try {
    const lines = readSettingsFile(tokenFile, 'the token file').toString().split('\n');
    const token = lines.map((line) => line.trim()).find((line) => line !== '' && !line.startsWith('#'));
    if (token === undefined) throw new Error(`the token file ${tokenFile} is empty`);
    const [code1, ...rest] = token.split(':');
    return { url, ttlSeconds, token, code1, code2: rest.join(':') };
  } catch (error) {
    throw new RegistrationError('BadToken', causeOf(error));
  }
}

async function proveServing(inside: () => Inside | undefined, signal: AbortSignal): Promise<void> {
  for (let tries = 1; ; tries++) {
    try {
      const target = inside();
      if (!target) throw new Error('the Service is gone');
      return void (await probe(target.address, target, signal));
    } catch (error) {
      if (tries < PROBE.tries) await pause(PROBE.gapMs, signal);
      else throw new RegistrationError('ProbeFailed', `the test through the Service failed: ${causeOf(error)}`);
    }
  }
}

export class Directories {
  readonly named: ReadonlyMap<string, NamedDirectory>;
  readonly #nextCallAtMs = new Map<string, number>();

  constructor(named: ReadonlyMap<string, NamedDirectory>) {
    this.named = named;
  }

  async register(claim: Claim, signal: AbortSignal, proveFirst?: () => Inside | undefined): Promise<Grant> {
    if (proveFirst) await proveServing(proveFirst, signal);
    return register(await this.#turnAt(claim.directory, signal), claim, signal);
  }

  /** A directory that is no longer configured cannot be called, and its entry is left to expire. */
  async withdraw(claim: Claim, signal: AbortSignal): Promise<void> {
    if (this.named.has(claim.directory)) await withdraw(await this.#turnAt(claim.directory, signal), claim, signal);
  }

  async #turnAt(name: string, signal: AbortSignal): Promise<Directory> {
    const directory = this.named.get(name);
    if (!directory) throw new Error(`there is no directory ${name}`);
    const atMs = Math.max(performance.now(), this.#nextCallAtMs.get(name) ?? 0);
    this.#nextCallAtMs.set(name, atMs + CALL_GAP_MS);
    await pause(Math.max(0, atMs - performance.now()), signal);
    return { ...withToken(directory), agentFor: proxyAgentFor };
  }
}
