/** Who may sign in, by what the provider says about them. */
import { BadValue } from '../../runtime/values.ts';
import { MAX_ALLOW_ENTRIES, MAX_NAME_LENGTH } from './limits.ts';

export interface AllowList {
  addresses: Set<string>;
  domains: Set<string>;
  groups: Set<string>;
}

export type Claims = Record<string, unknown>;

export interface Person {
  /** The provider's own key, which never changes. */
  subject: string;
  name: string;
  /** Absent if the provider gave none, or called it unverified. */
  address: string | undefined;
  /** What the provider said of the address. Some, such as Entra ID, never say. */
  verification: 'verified' | 'unverified' | 'unstated';
  groups: string[];
}

const ADDRESS = /^[^\s@]+@[^\s@*]+$/;
const DOMAIN = /^@[^\s@*.][^\s@*]*$/;

/** ASCII only: `toLowerCase` would turn the Kelvin sign in a stranger's address into a `k`. */
const foldCase = (text: string): string => text.replace(/[A-Z]/g, (letter) => letter.toLowerCase());

/** Each text holds entries apart by commas. A bare word is a group, unless it could be taken for a domain. */
export function parseAllowList(texts: string[]): AllowList {
  const list: AllowList = { addresses: new Set(), domains: new Set(), groups: new Set() };
  const entries = texts.flatMap((text) => text.split(',').map((entry) => entry.trim())).filter(Boolean);
  if (entries.length === 0 || entries.length > MAX_ALLOW_ENTRIES)
    throw new BadValue(`1 to ${MAX_ALLOW_ENTRIES} addresses, domains or groups`);
  for (const entry of entries) {
    const group = /^group:\s*(.+)$/.exec(entry)?.[1] ?? (/[@.*]|^group:/.test(entry) ? undefined : entry);
    if (group !== undefined) list.groups.add(group);
    else if (DOMAIN.test(entry)) list.domains.add(foldCase(entry.slice(1)));
    else if (ADDRESS.test(entry) && !entry.startsWith('*@')) list.addresses.add(foldCase(entry));
    else
      throw new BadValue(
        `entries such as ann@example.net, @example.net or group:NAME, and "${entry}" is none of these`,
      );
  }
  return list;
}

const textsIn = (values: unknown[]): string[] =>
  values.filter((value): value is string => typeof value === 'string' && value !== '');

/** `sources` are the ID token's claims, and those of userinfo. One word against the address is enough. */
export function personOf(subject: string, sources: Claims[], groupsClaim: string): Person {
  const claim = (name: string): unknown[] => sources.map((claims) => claims[name]);
  // Cognito sends the truth value as text, and `xms_edov` is Entra ID's optional claim to the same effect.
  const statements = [...claim('email_verified'), ...claim('xms_edov')].filter((value) => value !== undefined);
  const isDoubted = statements.some((value) => value !== true && value !== 'true');
  const [given = ''] = textsIn(claim('email'));
  const address = !isDoubted && ADDRESS.test(given) && given.length <= MAX_NAME_LENGTH ? foldCase(given) : undefined;
  // People may choose their own user name, so it never stands in the log without the subject.
  const [userName] = textsIn(claim('preferred_username'));
  return {
    subject,
    name: address ?? `${userName?.slice(0, 60) ?? 'user'} (${subject})`.slice(0, MAX_NAME_LENGTH),
    address,
    verification: isDoubted ? 'unverified' : statements.length > 0 ? 'verified' : 'unstated',
    groups: textsIn(claim(groupsClaim).flat()),
  };
}

/** The entry that lets this person in, if one does. A domain does not cover its subdomains. */
export function entryFor({ address, groups }: Person, list: AllowList): string | undefined {
  const group = groups.find((each) => list.groups.has(each));
  if (group !== undefined) return `group:${group}`;
  if (address === undefined || list.addresses.has(address)) return address;
  const domain = address.slice(address.indexOf('@') + 1);
  return list.domains.has(domain) ? `@${domain}` : undefined;
}
