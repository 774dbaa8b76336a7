import { z } from '@hono/zod-openapi';
import { LIMITS } from '../../../protocol/data/limits.js';
import { nameFor } from '../../../protocol/data/name-for.js';
import { compareNames } from '../../../protocol/data/names.js';
import type { Reader } from '../../api.js';
import { AccountNotFoundError, AccountRuleError, RequestError } from '../../errors.js';
import type { Account } from '../../ledger-types.js';
import { currencyWord } from '../../library/arguments.js';
import type { Snapshot } from '../../library/handles.js';
import { TrialBalance } from '../../trial-balance.js';
import { homesOf } from '../callers.js';
import {
  answer,
  type App,
  body,
  describe,
  IN_TIME,
  onBranchOf,
  type RequestContext,
  spell,
  whileConnected,
} from '../endpoint.js';
import { contains, listNames, prefix } from '../name-listing.js';
import { PAGING } from '../paging.js';
import * as schemas from '../schemas.js';

type Named = Account & { name: string };

const params = z.object({ name: schemas.Name });
const at = schemas.Time.optional().openapi({ description: 'Gives balances as they were then.' });
const reference = z
  .string()
  .optional()
  .openapi({ description: 'Any text, from which the cluster makes a name.' });

export function addAccountRoutes(app: App): void {
  app.openapi(
    {
      method: 'post',
      path: '/v1/accounts',
      request: { body: body({ name: schemas.Name.optional(), reference, ...schemas.RULES }) },
      ...describe('openAccount', 'Open an account, by its name or by a reference', {
        200: ['It stood so already.', schemas.Account],
        201: ['The new account.', schemas.Account],
      }),
    },
    async (c) => {
      const { name: given, reference, currency, overdraft } = c.req.valid('json');
      if ((given === undefined) === (reference === undefined))
        throw new RequestError('bad-request', 'give either name or reference');
      const name = await spell(c, given ?? nameFor(reference ?? '', await homesOf(c.get('caller'))));
      const code = currency === undefined ? undefined : currencyWord(currency);
      // Under the exclusive lock, only one of several rivals finds the account missing.
      return c.get('caller').bank.transaction(async (tx) => {
        const found = await tx.account(name, { forUpdate: true });
        if (found === null) {
          await tx.open(name, { currency, overdraft });
          return answer(await read(tx, name), 201, { Location: `/v1/accounts/${encodeURIComponent(name)}` });
        }
        if (found.closed) throw new AccountRuleError('closed', name, 'exists, and is closed');
        if (code !== undefined && code !== found.currency)
          throw new AccountRuleError('currency-mismatch', name, `exists, and is not in ${code}`);
        if (overdraft !== undefined && overdraft !== found.overdraft)
          throw new AccountRuleError('account-exists', name, 'exists, with another overdraft');
        return answer({ name, ...found });
      }, IN_TIME);
    },
  );

  app.openapi(
    {
      method: 'get',
      path: '/v1/accounts',
      request: { query: z.strictObject({ prefix, contains, reference, at, ...PAGING }) },
      ...describe('listAccounts', 'List accounts, by branch and name', {
        200: ['A page.', schemas.listOf(schemas.Account)],
      }),
    },
    async (c) => {
      const { reference, at, ...query } = c.req.valid('query');
      const caller = c.get('caller');
      if (reference !== undefined) {
        if (query.prefix || query.contains)
          throw new RequestError('bad-request', 'give reference alone, without prefix or contains');
        const found = await readAt(c, nameFor(reference, await homesOf(caller)), at);
        return answer({ data: found === null ? [] : [found], next: null });
      }
      return answer(
        await listNames(c, query, async function* (view, branch, options) {
          for await (const account of view.accountsInFull(branch, { ...options, at }))
            yield at === undefined ? account : past(account);
        }),
      );
    },
  );

  app.openapi(
    {
      method: 'get',
      path: '/v1/accounts/{name}',
      request: { params, query: z.strictObject({ at }) },
      ...describe('getAccount', 'Read an account', { 200: ['The account.', schemas.Account] }),
    },
    async (c) => {
      const name = await spell(c, c.req.valid('param').name);
      const found = await readAt(c, name, c.req.valid('query').at);
      if (found === null) throw new AccountNotFoundError(name);
      return answer(found);
    },
  );

  app.openapi(
    {
      method: 'patch',
      path: '/v1/accounts/{name}',
      request: {
        params,
        body: body({
          overdraft: schemas.RULES.overdraft,
          frozen: z.boolean().optional(),
          closed: z.boolean().optional(),
        }),
      },
      ...describe('changeAccount', "Change an account's rules", { 200: ['The account.', schemas.Account] }),
    },
    async (c) => {
      const name = await spell(c, c.req.valid('param').name);
      const { overdraft, frozen, closed } = c.req.valid('json');
      return c.get('caller').bank.transaction(async (tx) => {
        const found = await tx.account(name, { forUpdate: true });
        if (found === null) throw new AccountNotFoundError(name);
        const opens = overdraft !== undefined || closed === false;
        if (opens) await tx.open(name, { overdraft });
        if (frozen !== undefined) await (frozen ? tx.freeze(name) : tx.unfreeze(name));
        // OPEN reopens, which a new overdraft alone must not do.
        if (closed ?? (opens && found.closed)) await tx.close(name);
        return answer(await read(tx, name));
      }, IN_TIME);
    },
  );

  app.openapi(
    {
      method: 'get',
      path: '/v1/totals',
      request: { query: z.strictObject({ at }) },
      ...describe('getTotals', 'Add up the debit and credit balances in each currency', {
        200: ['The trial balance, on one page.', schemas.listOf(schemas.Total)],
      }),
    },
    async (c) => {
      const { bank } = c.get('caller');
      const options = { at: c.req.valid('query').at, pageSize: LIMITS.pageRows };
      const addUp = async (view: Snapshot): Promise<Response> => {
        const totals = new TrialBalance();
        for (const branch of await bank.members())
          for await (const { currency, balance } of view.accountsInFull(branch, options))
            totals.add(currency, balance);
        return answer({
          data: totals.rows.sort((left, right) => compareNames(left.currency, right.currency)),
          next: null,
        });
      };
      // It reads every account, so it has no deadline.
      return bank.snapshot(addUp, { signal: whileConnected(c).signal });
    },
  );
}

async function read(reader: Reader, name: string): Promise<Named | null> {
  const account = await reader.account(name);
  return account && { name, ...account };
}

function readAt(c: RequestContext, name: string, at: string | undefined): Promise<object | null> {
  return onBranchOf(c, name, async (view) => {
    const account = await read(view, name);
    return account === null || at === undefined
      ? account
      : past({ ...account, balance: await view.balance(name, { at }) });
  });
}

/** The ledger does not say what was held at a past time. */
function past(account: Named): { name: string } {
  return { ...account, ...{ held: undefined, available: undefined } };
}
